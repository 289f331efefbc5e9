#include <napi.h>

namespace croupier::binding {

// Each is defined in the file of its name.
void registerArrowDecode(Napi::Object exports);
void registerArrowEncode(Napi::Object exports);
void registerArrowSchema(Napi::Object exports);

void registerArrow(Napi::Object exports) {
  registerArrowDecode(exports);
  registerArrowEncode(exports);
  registerArrowSchema(exports);
}

}  // namespace croupier::binding
