import { setImmediate } from "node:timers/promises";
import { TURN_MS } from "./limits.js";

/** Keeps a long loop from blocking the event loop. In each iteration: `if (pacer.due()) await pacer.pause()`. */
export class Pacer {
  #since = performance.now();

  due(): boolean {
    return performance.now() - this.#since > TURN_MS;
  }

  async pause(): Promise<void> {
    await setImmediate();
    this.#since = performance.now();
  }
}
