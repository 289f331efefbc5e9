/** The part of autocannon that the benchmarks use. */
declare module "autocannon" {
  import type { EventEmitter } from "node:events";

  interface Request {
    path?: string;
  }
  export interface Options {
    url: string;
    connections: number;
    amount: number;
    sampleInt?: number;
    timeout?: number;
    method?: "GET" | "POST";
    headers?: Record<string, string>;
    body?: Buffer;
    requests?: { setupRequest(request: Request): Request }[];
  }
  export default function autocannon(
    options: Options,
  ): EventEmitter & PromiseLike<{ errors: number; non2xx: number }>;
}
