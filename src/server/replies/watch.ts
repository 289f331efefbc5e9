import type { FastifyReply } from "fastify";
import { type Signal, Stop } from "../../common/signals.js";
import { CroupierError } from "../../protocol/errors.js";

/**
 * Runs `work` with a signal that aborts when the peer disconnects. With `untilShutdown` it also aborts when
 * the server starts to close, which is needed for work that could wait for ever.
 */
export async function whileConnected<Result>(
  reply: FastifyReply,
  { untilShutdown }: { untilShutdown: boolean },
  work: (signal: Signal) => Promise<Result>,
): Promise<Result> {
  // This listens on the socket, because a pipelined response that is still queued gets no close event.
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
