import { CroupierError, type ErrorCode } from "../../protocol/errors.js";

/** A failed `CROUPIER_ASSERT`: see `native/common/assert.h`. Like a failed `assert`, it fails its shuffle. */
export class NativeAssertionFailure extends CroupierError {}

/** Makes the error that stands for a native exception. */
export function nativeError(code: ErrorCode, detail: string, failedAssertion: boolean): CroupierError {
  return failedAssertion ? new NativeAssertionFailure(code, detail) : new CroupierError(code, detail);
}
