import { batchMessage } from "../../../../protocol/arrow/ipc/write.js";
import { CroupierError } from "../../../../protocol/errors.js";
import type { Codec } from "../../../../protocol/types.js";
import type { PlannedMessage } from "../../../native/arrow.js";
import type { RuntimeHandle } from "../../../native/handles.js";
import { runCodec } from "../codecs/pool.js";
import { Copies, transferable } from "../copies.js";

/** Compresses a message whose body lies in `bodies`. Returns its new metadata and body, in memory of their own. */
export async function compressMessage(
  message: PlannedMessage,
  bodies: Uint8Array,
  codec: Codec,
  runtime: RuntimeHandle,
): Promise<Uint8Array[]> {
  const result = await runCodec(async () => {
    const input = transferable(message.bodyBytes);
    const copy = new Copies();
    copy.add(0, { at: message.bodyAt, bytes: message.bodyBytes }, 0);
    await copy.run(runtime, [bodies], input);
    return { codec, input, spans: message.buffers.slice() };
  });
  if (!result) throw new CroupierError("internal", `The ${codec} codec gave no result.`);
  const { output, spans } = result;
  return [batchMessage({ ...message, codec, buffers: spans, bodyBytes: output.length }), output];
}
