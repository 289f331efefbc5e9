// Only a partition's owner writes its pages. Other workers pack its rows into an outgoing buffer and copy
// that to the owner's inbox, so that memory crosses nodes in long sequential copies.
#include <vector>

#include "rows/packed_morsel.h"
#include "strategies/buffered_outlet.h"
#include "strategies/inbox.h"
#include "strategies/strategy.h"

namespace croupier {
namespace {

constexpr size_t kMessageBytes = Inbox::kBufferBytes / 4;

struct Exchange {
  Exchange(Bounds owners, size_t partitions)
      : bounds(std::move(owners)), inboxes(bounds.size() - 1), load(partitions), senders(inboxes.size()) {}

  const Bounds bounds;
  std::vector<Inbox> inboxes;
  std::vector<uint64_t> load;  // each entry is written by its partition's owner alone
  std::atomic<size_t> senders;
  std::atomic<bool> failed{false};
};

class Router {
 public:
  // Uses all of the worker's scratch.
  Router(Exchange& exchange, PageWriter& out)
      : exchange_(exchange),
        out_(out),
        worker_(out.writer.worker),
        self_(worker_.index()),
        outlet_(out, BufferedOutlet::Flush::kBatched, exchange.bounds[self_], exchange.bounds[self_ + 1]),
        outgoing_(worker_.scratch[3].room<uint8_t>(kMessageBytes + 2 * Inbox::kBufferBytes)) {
    exchange.inboxes[self_].open(outgoing_ + kMessageBytes);
  }

  ~Router() { exchange_.inboxes[self_].close(); }

  void route(const Morsel& morsel) {
    for (size_t step = 1; step <= exchange_.inboxes.size(); ++step) {
      const size_t owner = (self_ + step) % exchange_.inboxes.size();
      const uint32_t first = exchange_.bounds[owner], count = exchange_.bounds[owner + 1] - first;
      const Selection rows =
          select(morsel, worker_.scratch[2], [=](uint32_t id) { return id - first < count; });
      if (owner != self_) {
        send(owner, morsel, rows);
        continue;
      }
      for (uint32_t row : rows) ++exchange_.load[morsel.partitions[row]];
      outlet_.scatter(morsel, rows);
    }
    receive();
  }

  void finish() {
    --exchange_.senders;
    for (Backoff backoff; exchange_.senders > 0 && !exchange_.failed; backoff.pause()) receive();
    receive();
    outlet_.finish();
  }

 private:
  void send(size_t owner, const Morsel& morsel, Selection rows) {
    if (rows.empty()) return;
    const size_t bytes = packedBytes(out_.shape, sizeOfSelected(out_.shape, morsel, rows));
    if (bytes > kMessageBytes) {
      // A row too large for a message is a long sequential copy by itself.
      if (rows.size() == 1)
        return out_.appendRow(morsel.partitions[rows[0]], rowAt(out_.shape, morsel, rows[0]));
      send(owner, morsel, rows.first(rows.size() / 2));
      return send(owner, morsel, rows.subspan(rows.size() / 2));
    }
    packSelected(out_.shape, morsel, rows, outgoing_);
    // The owner may be waiting for room here in turn.
    for (Backoff backoff; !exchange_.failed && !exchange_.inboxes[owner].trySend({outgoing_, bytes});
         backoff.pause()) {
      receive();
    }
    if (worker_.nodeOfTeammate(owner) != worker_.node()) out_.writer.crossNodeBytes += bytes;
  }

  void receive() {
    const Bytes messages = exchange_.inboxes[self_].drain();
    for (size_t at = 0; at < messages.size(); at += packedBytes(out_.shape, sizeOfPacked(&messages[at]))) {
      const Morsel morsel = unpack(out_.shape, &messages[at]);
      for (size_t row = 0; row < morsel.rows; ++row) ++exchange_.load[morsel.partitions[row]];
      outlet_.scatter(morsel);
    }
  }

  Exchange& exchange_;
  PageWriter& out_;
  Worker& worker_;
  const size_t self_;
  BufferedOutlet outlet_;
  uint8_t* const outgoing_;
};

}  // namespace

void scatterRouted(ScatterJob& job, Worker& worker) {
  Ownership& ownership = job.shuffle.ownership;
  job.write(worker, Sync::kLocked, [&](PageWriter& leader) {
    Exchange exchange(ownership.bounds(job.pages, leader.writer), job.pages.partitions());
    worker.onEveryWorker([&](size_t, Worker& member) {
      try {
        job.write(member, Sync::kLocked, [&](PageWriter& out) {
          Router router(exchange, out);
          while (const auto index = job.nextMorsel()) {
            router.route(job.source.load(*index, member.morsel));
            job.placed(*index);
          }
          router.finish();
        });
      } catch (...) {
        exchange.failed = true;
        throw;
      }
    });
    ownership.observe(exchange.load, job.pages, leader.writer);
  });
}

}  // namespace croupier
