// Calls on files that Node lacks, or would make on the four threads that all its reads share. A disk may take
// seconds over one of these, so each has a thread of its own. src/engine/native/files.ts declares them.
#include <fcntl.h>
#include <pthread.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <functional>

#include "binding/values.h"

namespace croupier::binding {
namespace {

using Info = const Napi::CallbackInfo&;

constexpr size_t kStackBytes = 512 * 1024;

// Repeats a system call that a signal has interrupted. Returns its error number, or 0.
template <class Call>
int errorOf(Call call) {
  while (call() != 0) {
    if (errno != EINTR) return errno;
  }
  return 0;
}

// One blocking call, which deletes itself once its thread has ended.
class SlowCall {
 public:
  // Returns a promise of what `call` returns.
  static Napi::Value start(Napi::Env env, std::function<int()> call) {
    auto* self = new SlowCall(env, std::move(call));
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, kStackBytes);
    self->hasThread_ = pthread_create(&self->thread_, &attributes, run, self) == 0;
    pthread_attr_destroy(&attributes);
    // Where the process may have no more threads, holding up the event loop is better than failing.
    if (!self->hasThread_) run(self);
    return self->promise_.Promise();
  }

 private:
  SlowCall(Napi::Env env, std::function<int()> call)
      : call_(std::move(call)),
        promise_(Napi::Promise::Deferred::New(env)),
        queue_(Queue::New(env, "croupier", 0, 1, this, [](Napi::Env, void*, SlowCall* self) {
          if (self->hasThread_) pthread_join(self->thread_, nullptr);
          delete self;
        })) {}

  static void* run(void* argument) {
    auto* self = static_cast<SlowCall*>(argument);
    self->result_ = self->call_();
    // A queue that is closing has already let go of this thread.
    if (self->queue_.NonBlockingCall() == napi_ok) self->queue_.Release();
    return nullptr;
  }

  static void settle(Napi::Env env, Napi::Function, SlowCall* self, void*) {
    if (!env) return;
    try {
      self->promise_.Resolve(Napi::Number::New(env, self->result_));
    } catch (const Napi::Error&) {
      // The environment is ending, and runs no more JavaScript.
    }
  }

  using Queue = Napi::TypedThreadSafeFunction<SlowCall, void, settle>;
  const std::function<int()> call_;
  const Napi::Promise::Deferred promise_;
  const Queue queue_;
  pthread_t thread_{};
  bool hasThread_ = false;
  int result_ = 0;
};

Napi::Value syncFile(Info info) {
  const int file = sizeOf(info[0]);
  const bool dataOnly = info[1].As<Napi::Boolean>();
  return SlowCall::start(info.Env(),
                         [=] { return errorOf([=] { return dataOnly ? fdatasync(file) : fsync(file); }); });
}

Napi::Value punchHoles(Info info) {
  const int file = sizeOf(info[0]);
  const std::span<const double> given = doublesOf(info[1]);
  return SlowCall::start(info.Env(), [file, spans = std::vector<off_t>(given.begin(), given.end())] {
    int error = 0;
    for (size_t at = 0; at + 1 < spans.size() && error == 0; at += 2) {
      error = errorOf([&] {
        return fallocate(file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, spans[at], spans[at + 1]);
      });
    }
    return error;
  });
}

Napi::Value tryLockFile(Info info) {
  const int file = sizeOf(info[0]);
  return Napi::Number::New(info.Env(), errorOf([=] { return flock(file, LOCK_EX | LOCK_NB); }));
}

}  // namespace

void registerFiles(Napi::Object exports) {
  define(exports, "syncFile", syncFile);
  define(exports, "punchHoles", punchHoles);
  define(exports, "tryLockFile", tryLockFile);
}

}  // namespace croupier::binding
