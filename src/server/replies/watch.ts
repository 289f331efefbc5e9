import type { FastifyReply } from "fastify";
import { type Signal, Stop } from "../../common/signals.js";
import { CroupierError } from "../../protocol/errors.js";

/**
 * Runs `work` with a signal that aborts when the peer hangs up, and with `untilShutdown` also when the
 * server starts to close. That is for work which could wait for ever.
 */
export async function whileConnected<Result>(
  reply: FastifyReply,
  { untilShutdown }: { untilShutdown: boolean },
  work: (signal: Signal) => Promise<Result>,
): Promise<Result> {
  // The socket, not the response: a pipelined response that has not had its turn hears of no close.
  const { socket } = reply.request.raw;
  const { shutdown } = reply.server;
  const stop = new Stop();
  const hungUp = () => stop.abort(new CroupierError("invalid-request", "The reader hung up."));
  const closing = () => stop.abort(shutdown.reason);
  socket.once("close", hungUp);
  if (untilShutdown) shutdown.addEventListener("abort", closing);
  try {
    if (socket.destroyed) hungUp();
    if (untilShutdown) shutdown.throwIfAborted();
    return await work(stop);
  } catch (error) {
    throw stop.aborted ? stop.reason : error;
  } finally {
    socket.off("close", hungUp);
    shutdown.removeEventListener("abort", closing);
  }
}
