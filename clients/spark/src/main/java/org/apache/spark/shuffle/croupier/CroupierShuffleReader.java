package org.apache.spark.shuffle.croupier;

import java.util.NoSuchElementException;
import org.apache.spark.Aggregator;
import org.apache.spark.InterruptibleIterator;
import org.apache.spark.ShuffleDependency;
import org.apache.spark.TaskContext;
import org.apache.spark.shuffle.ShuffleReadMetricsReporter;
import org.apache.spark.shuffle.ShuffleReader;
import org.apache.spark.util.TaskCompletionListener;
import scala.Option;
import scala.Product2;
import scala.collection.AbstractIterator;
import scala.collection.Iterator;

/** Gives a task its records, combined and sorted where the dependency asks for that. */
final class CroupierShuffleReader<K, C> implements ShuffleReader<K, C> {
  private final ShuffleDependency<K, Object, C> dependency;
  private final TaskContext context;
  private final ShuffleReadMetricsReporter metrics;
  private final BlockSource source;

  CroupierShuffleReader(
      CroupierShuffleHandle<K, Object, C> handle,
      TaskContext context,
      ShuffleReadMetricsReporter metrics,
      BlockSource source) {
    this.dependency = handle.dependency();
    this.context = context;
    this.metrics = metrics;
    this.source = source;
  }

  @Override
  public Iterator<Product2<K, C>> read() {
    context.addTaskCompletionListener((TaskCompletionListener) ended -> source.close());
    Iterator<Product2<K, Object>> records =
        cast(new InterruptibleIterator<>(context, new Records()));
    Option<Aggregator<K, Object, C>> aggregator =
        dependency.aggregator().map(this::forWhatMapsSent);
    Iterator<Product2<K, C>> result;
    if (dependency.keyOrdering().isDefined()) {
      result =
          SparkInternals.sorter(context, dependency, aggregator, Option.empty())
              .insertAllAndUpdateMetrics(records);
    } else if (aggregator.isDefined()) {
      result = cast(aggregator.get().combineValuesByKey(records, context));
    } else {
      return cast(records);
    }
    return new InterruptibleIterator<>(context, result);
  }

  /** Maps that combine send combiners in place of values, and those need only to be merged. */
  @SuppressWarnings("unchecked")
  private Aggregator<K, Object, C> forWhatMapsSent(Aggregator<K, Object, C> aggregator) {
    if (!dependency.mapSideCombine()) {
      return aggregator;
    }
    var merge = aggregator.mergeCombiners();
    return new Aggregator<>(sent -> (C) sent, (sum, sent) -> merge.apply(sum, (C) sent), merge);
  }

  /** Java cannot see that Scala's iterators and pairs are covariant. */
  @SuppressWarnings("unchecked")
  private static <T> Iterator<T> cast(Iterator<?> iterator) {
    return (Iterator<T>) iterator;
  }

  private final class Records extends AbstractIterator<Product2<Object, Object>> {
    private final RecordFormat format = RecordFormat.of(dependency.serializer());

    /** A row points into its block and must outlive {@code hasNext}, so two blocks alternate. */
    private Block current = new Block();

    private Block spare = new Block();
    private int left;
    private boolean ended;

    @Override
    public boolean hasNext() {
      return left > 0 || (!ended && nextBlock());
    }

    @Override
    public Product2<Object, Object> next() {
      if (!hasNext()) {
        throw new NoSuchElementException("The shuffle has no more records.");
      }
      left--;
      metrics.incRecordsRead(1);
      return format.next();
    }

    private boolean nextBlock() {
      if (!source.next(spare)) {
        ended = true;
        format.close();
        context.taskMetrics().mergeShuffleReadMetrics();
        return false;
      }
      Block filled = spare;
      spare = current;
      current = filled;
      format.open(current);
      left = current.records;
      return true;
    }
  }
}
