import { write } from "node:fs";
import { MIB } from "../common/units.js";

/** The most that waits for a slow reader of the log. Later lines are dropped. */
const MAX_WAITING_CHARS = MIB;
/** How long to wait when a pipe is full. */
const RETRY_MS = 100;
const NEWLINE = 0x0a;

function linesIn(text: Buffer): number {
  return text.reduce((lines, byte) => lines + (byte === NEWLINE ? 1 : 0), 0);
}

/**
 * Where the server's log goes. It drops and counts what it cannot write, as on a full disk, because serving matters
 * more than logging. Pino's own destination would retry for ever.
 */
export class LogOutput {
  droppedLines = 0;
  readonly #descriptor: number;
  #waiting = "";
  #writing = false;
  /** Whether the log ends in half a line, which the next line must not be joined to. */
  #torn = false;

  constructor(descriptor: number) {
    this.#descriptor = descriptor;
  }

  write(line: string): void {
    if (this.#waiting.length > MAX_WAITING_CHARS) this.droppedLines++;
    else this.#waiting += line;
    if (!this.#writing) this.#writeWaiting();
  }

  #writeWaiting(): void {
    this.#writing = this.#waiting !== "";
    if (!this.#writing) return;
    const text = Buffer.from(this.#torn ? `\n${this.#waiting}` : this.#waiting);
    this.#waiting = "";
    this.#writeFrom(text, 0);
  }

  #writeFrom(text: Buffer, at: number): void {
    write(this.#descriptor, text, at, text.length - at, null, (error, written) => {
      if (error?.code === "EAGAIN") return void setTimeout(() => this.#writeFrom(text, at), RETRY_MS).unref();
      if (error) {
        // The first byte is never the end of a line that was given: lines are not empty.
        this.droppedLines += linesIn(text.subarray(Math.max(at, 1)));
        return this.#writeWaiting();
      }
      this.#torn = text[at + written - 1] !== NEWLINE;
      return at + written < text.length ? this.#writeFrom(text, at + written) : this.#writeWaiting();
    });
  }
}
