package org.apache.spark.shuffle.croupier;

import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.lang.reflect.Array;
import java.lang.reflect.Constructor;
import java.lang.reflect.Field;
import java.lang.reflect.Method;
import java.util.Arrays;
import org.apache.spark.Aggregator;
import org.apache.spark.MapOutputTracker;
import org.apache.spark.MapOutputTrackerMaster;
import org.apache.spark.Partitioner;
import org.apache.spark.ShuffleDependency;
import org.apache.spark.TaskContext;
import org.apache.spark.scheduler.MapStatus;
import org.apache.spark.scheduler.MapStatus$;
import org.apache.spark.storage.BlockManagerId;
import org.apache.spark.util.collection.ExternalSorter;
import org.slf4j.LoggerFactory;
import scala.Option;

/** Reaches the parts of Spark that are private, or that differ between its releases. */
final class SparkInternals {
  /** Spark 4.1 added row checksums, and with them an argument to two calls. Null before that. */
  private static final Class<?> CHECKSUM =
      classOrNull("org.apache.spark.shuffle.checksum.RowBasedChecksum");

  private static final Method CHECKSUMS_OF =
      CHECKSUM == null ? null : method(ShuffleDependency.class, "rowBasedChecksums");
  private static final Method AGGREGATE =
      CHECKSUM == null ? null : method(CHECKSUM, "getAggregatedChecksumValue");

  /** It runs for every row. The JIT inlines a handle that is a constant. */
  private static final MethodHandle UPDATE = CHECKSUM == null ? null : updateHandle();

  private static final Method NEW_STATUS = method(MapStatus$.class, "apply");
  private static final Constructor<?> NEW_SORTER = ExternalSorter.class.getConstructors()[0];

  private SparkInternals() {}

  /** Gives a row checksum for each partition, or none if the shuffle does not use them. */
  static Object[] rowChecksums(ShuffleDependency<?, ?, ?> dependency) {
    return CHECKSUM == null
        ? new Object[0]
        : (Object[]) call(() -> CHECKSUMS_OF.invoke(dependency));
  }

  static void update(Object rowChecksum, Object key, Object value) {
    try {
      UPDATE.invokeExact(rowChecksum, key, value);
    } catch (Throwable e) {
      throw rethrow(e);
    }
  }

  /** Spark compares the checksums of a map's attempts, to learn that its output is random. */
  static MapStatus mapStatus(BlockManagerId at, long[] sizes, long mapId, Object[] rowChecksums) {
    if (CHECKSUM == null) {
      return (MapStatus) call(() -> NEW_STATUS.invoke(MapStatus$.MODULE$, at, sizes, mapId));
    }
    Object sum =
        rowChecksums.length == 0 ? 0L : call(() -> AGGREGATE.invoke(null, (Object) rowChecksums));
    return (MapStatus) call(() -> NEW_STATUS.invoke(MapStatus$.MODULE$, at, sizes, mapId, sum));
  }

  /** Makes a sorter with the dependency's ordering and serializer. */
  @SuppressWarnings("unchecked") // Reflection drops the type arguments.
  static <K, V, C> ExternalSorter<K, V, C> sorter(
      TaskContext context,
      ShuffleDependency<K, ?, C> dependency,
      Option<Aggregator<K, V, C>> aggregator,
      Option<Partitioner> partitioner) {
    Object[] arguments = {
      context,
      aggregator,
      partitioner,
      dependency.keyOrdering(),
      dependency.serializer(),
      CHECKSUM == null ? null : Array.newInstance(CHECKSUM, 0)
    };
    int count = NEW_SORTER.getParameterCount();
    return (ExternalSorter<K, V, C>)
        call(() -> NEW_SORTER.newInstance(Arrays.copyOf(arguments, count)));
  }

  /**
   * Keeps Spark from placing reducers by where map output lies, which is on no executor. Spark has
   * read {@code spark.shuffle.reduceLocality.enabled} before it makes the shuffle manager.
   */
  static void turnOffReduceLocality(MapOutputTracker tracker) {
    try {
      field(MapOutputTrackerMaster.class, "shuffleLocalityEnabled").setBoolean(tracker, false);
    } catch (ReflectiveOperationException | IllegalArgumentException e) {
      LoggerFactory.getLogger(SparkInternals.class)
          .warn("Set spark.shuffle.reduceLocality.enabled=false, or reducers may start late", e);
    }
  }

  static Object privateField(Object owner, String name) {
    return call(() -> field(owner.getClass(), name).get(owner));
  }

  /** Throws a checked exception where Scala's interfaces declare none. */
  @SuppressWarnings("unchecked") // The cast is erased, which is the point.
  static <E extends Throwable> RuntimeException rethrow(Throwable failure) throws E {
    throw (E) failure;
  }

  private interface Reflection {
    Object run() throws ReflectiveOperationException;
  }

  private static Object call(Reflection reflection) {
    try {
      return reflection.run();
    } catch (ReflectiveOperationException e) {
      throw e.getCause() == null ? unsupported(e.toString()) : rethrow(e.getCause());
    }
  }

  private static MethodHandle updateHandle() {
    var handle =
        (MethodHandle) call(() -> MethodHandles.lookup().unreflect(method(CHECKSUM, "update")));
    return handle.asType(handle.type().erase());
  }

  private static Field field(Class<?> owner, String name) throws NoSuchFieldException {
    Field field = owner.getDeclaredField(name);
    field.setAccessible(true);
    return field;
  }

  private static Method method(Class<?> owner, String name) {
    return Arrays.stream(owner.getMethods())
        .filter(method -> method.getName().equals(name))
        .findFirst()
        .orElseThrow(() -> unsupported(owner.getName() + " has no method " + name));
  }

  private static Class<?> classOrNull(String name) {
    try {
      return Class.forName(name);
    } catch (ClassNotFoundException e) {
      return null;
    }
  }

  private static RuntimeException unsupported(String cause) {
    return new UnsupportedOperationException(
        "Croupier's plug-in does not know this Spark (" + cause + "). Use 3.5, or 4.0 to 4.3.");
  }
}
