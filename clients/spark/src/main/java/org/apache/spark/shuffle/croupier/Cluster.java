package org.apache.spark.shuffle.croupier;

import java.io.IOException;
import java.net.URI;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.TimeUnit;
import org.apache.spark.shuffle.croupier.http.Server;

/** The servers, as one driver or executor knows them. All of its tasks share it. */
final class Cluster {
  /** How long new maps try the other servers first, after one has failed a map. */
  private static final long AVOID_NANOS = Duration.ofSeconds(30).toNanos();

  private static final long SWEEP_MS = 500;

  final Settings settings;

  /** Runs requests that their callers do not wait for at once. */
  final ExecutorService background = Executors.newCachedThreadPool(daemons("croupier-request"));

  /** Runs short periodic work, which must not wait for a server. */
  final ScheduledExecutorService timer =
      Executors.newSingleThreadScheduledExecutor(daemons("croupier-timer"));

  private final List<Server> servers = new ArrayList<>();
  private final Map<Integer, Long> failedAtNanos = new ConcurrentHashMap<>();
  private final Map<Place, Location> created = new ConcurrentHashMap<>();

  private record Place(int shuffleId, String generation, int server) {}

  Cluster(Settings settings) {
    this.settings = settings;
    for (URI url : settings.servers) {
      var tls = url.getScheme().equals("https") ? settings.tls : null;
      servers.add(new Server(url, settings.token, tls, settings.timeout));
    }
    timer.scheduleWithFixedDelay(
        () -> servers.forEach(Server::sweep), SWEEP_MS, SWEEP_MS, TimeUnit.MILLISECONDS);
  }

  int size() {
    return servers.size();
  }

  Server server(int index) {
    return servers.get(index);
  }

  /** Gives every server's index, going round from {@code start}, with those that failed last. */
  List<Integer> candidates(long start) {
    List<Integer> healthy = new ArrayList<>();
    List<Integer> avoided = new ArrayList<>();
    for (int step = 0; step < size(); step++) {
      int index = Math.floorMod(start + step, size());
      Long failedAt = failedAtNanos.get(index);
      boolean avoid = failedAt != null && System.nanoTime() - failedAt < AVOID_NANOS;
      (avoid ? avoided : healthy).add(index);
    }
    healthy.addAll(avoided);
    return healthy;
  }

  void avoid(int server) {
    failedAtNanos.put(server, System.nanoTime());
  }

  /** Creates a generation's shuffle on a server, unless this process already has. */
  Location ensure(CroupierShuffleHandle<?, ?, ?> handle, String generation, int server)
      throws IOException {
    Place place = new Place(handle.shuffleId(), generation, server);
    Location location = created.get(place);
    if (location == null) {
      String spec = Tuple.spec(handle.partitions(), settings.ttl);
      String epoch = server(server).create(handle.idOf(generation), spec);
      location = new Location(server, generation, epoch);
      created.put(place, location);
    }
    return location;
  }

  /** Forgets a location that its server no longer holds. */
  void forget(Location location) {
    created.values().removeIf(location::equals);
  }

  /** Forgets every location of a Spark shuffle. */
  void forget(int shuffleId) {
    created.keySet().removeIf(place -> place.shuffleId == shuffleId);
  }

  void close() {
    timer.shutdownNow();
    background.shutdownNow();
    servers.forEach(Server::close);
  }

  private static ThreadFactory daemons(String name) {
    return work -> {
      // A pooled thread must not keep the inheritable state of the task that started it.
      Thread thread = new Thread(null, work, name, 0, false);
      thread.setDaemon(true);
      return thread;
    };
  }
}
