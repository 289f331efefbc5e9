import type { Cancellation } from "../../common/signals.js";
import { CroupierError } from "../../protocol/errors.js";
import { FORMAT_BYTES_OUTSIDE_POOL } from "../limits.js";
import type { Budget } from "./budget.js";

/** Memory that a format has been granted. */
export interface FormatGrant {
  release(): void;
}

/**
 * Counts what the formats of all shuffles keep, which is their remembered dictionaries. That memory is on the heap and
 * cannot be evicted. The first of it is free, and for the rest as much of the pool is reserved and left unused.
 */
export class FormatMemory {
  readonly #budget: Budget;
  #outsideBytes = 0;
  #reservedBytes = 0;

  constructor(budget: Budget) {
    this.#budget = budget;
  }

  /** Whether half of all that formats may keep is in use. */
  get isShort(): boolean {
    return (
      this.#outsideBytes + this.#reservedBytes > (FORMAT_BYTES_OUTSIDE_POOL + this.#budget.shares.formats) / 2
    );
  }

  /** Throws `storage-full` if formats may keep no more, and what `Budget.reserve` throws. */
  async grant(bytes: number, signal: Cancellation): Promise<FormatGrant> {
    const freeBytes = Math.max(0, FORMAT_BYTES_OUTSIDE_POOL - this.#outsideBytes);
    const outside = Math.min(bytes, freeBytes);
    const reserved = bytes - outside;
    if (reserved > 0 && this.#reservedBytes + reserved > this.#budget.shares.formats) throw this.#full(bytes);
    const counted = this.#count(outside, reserved);
    try {
      return joined(counted, await this.#budget.reserve(reserved, "write", signal));
    } catch (error) {
      counted.release();
      throw error;
    }
  }

  /** For a shuffle that has been recovered, which must open even if there is no room. */
  grantAnyway(bytes: number): FormatGrant {
    const excess = Math.min(bytes, this.#outsideBytes + bytes - FORMAT_BYTES_OUTSIDE_POOL);
    const fits = excess > 0 && this.#reservedBytes + excess <= this.#budget.shares.formats;
    const reservation = fits ? this.#budget.tryReserve(excess, "write") : undefined;
    return reservation ? joined(this.#count(bytes - excess, excess), reservation) : this.#count(bytes, 0);
  }

  #count(outside: number, reserved: number): FormatGrant {
    const add = (sign: number) => {
      this.#outsideBytes += sign * outside;
      this.#reservedBytes += sign * reserved;
    };
    add(1);
    return { release: () => add(-1) };
  }

  #full(bytes: number): CroupierError {
    return new CroupierError(
      "storage-full",
      `Remembering this batch's dictionaries takes ${bytes} bytes, and those of other shuffles take ` +
        `${this.#outsideBytes + this.#reservedBytes} of the ${FORMAT_BYTES_OUTSIDE_POOL + this.#budget.shares.formats} ` +
        "that there is room for. Delete shuffles, send ordered dictionaries as unordered ones, or raise --memory.",
    );
  }
}

function joined(...grants: FormatGrant[]): FormatGrant {
  return {
    release() {
      for (const grant of grants) grant.release();
    },
  };
}
