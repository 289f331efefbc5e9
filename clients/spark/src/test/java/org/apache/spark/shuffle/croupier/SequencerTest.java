package org.apache.spark.shuffle.croupier;

import static java.util.stream.Collectors.groupingBy;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;

import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Random;
import org.junit.jupiter.api.Test;

/** Seeded reads of a model server that reorders tuples, holds losing attempts and cuts replies. */
class SequencerTest {
  private static final int SEEDS = 2000;
  private static final int MAPS = 4;
  private static final int PARTITIONS = 5;
  private static final int LOSING_IDS = 100;

  private record Stored(int map, long mapId, int partition, int sequence, boolean last) {
    long key() {
      return Tuple.key(map, sequence, partition, PARTITIONS);
    }

    Tuple toTuple() {
      Tuple tuple = new Tuple();
      tuple.describe(key(), last ? Tuple.LAST : 0, mapId, 1, 0);
      tuple.writeTo(new Bytes(), new byte[0], 0, 0);
      return tuple;
    }
  }

  private static final class Model {
    final Random random;
    final Manifest manifest = new Manifest(Location.nowhere(), 0);
    final List<Stored> winners = new ArrayList<>();
    final List<Stored> stored = new ArrayList<>();

    Model(int seed) {
      random = new Random(seed);
      for (int map = 0; map < MAPS; map++) {
        for (int partition = 0; partition < PARTITIONS; partition++) {
          int count = random.nextInt(4) + (map == 1 && partition == 2 ? 1 : 0);
          if (count > 0) {
            manifest.add(map, map, partition);
          }
          for (int sequence = 0; sequence < count; sequence++) {
            winners.add(new Stored(map, map, partition, sequence, sequence == count - 1));
          }
          stored.add(
              new Stored(
                  map, LOSING_IDS + map, partition, random.nextInt(3), random.nextBoolean()));
        }
      }
      stored.addAll(winners);
    }

    /** Gives the keys that the sequencer passes on. Each reply is cut at the given odds a tuple. */
    List<Long> read(double cutOdds) throws BadOutputException {
      Collections.shuffle(stored, random);
      Sequencer sequencer = new Sequencer(manifest, PARTITIONS);
      List<Long> passed = new ArrayList<>();
      for (long from = sequencer.resume();
          sequencer.partition() <= manifest.lastPartition();
          from = sequencer.resume()) {
        int through = from < 0 ? manifest.lastPartition() : sequencer.partition();
        boolean cut = false;
        for (Stored next : reply(sequencer.partition(), through, from)) {
          cut = random.nextDouble() < cutOdds;
          if (cut) {
            break;
          }
          Tuple tuple = next.toTuple();
          for (Tuple due = sequencer.offer(tuple) ? tuple : null;
              due != null;
              due = sequencer.release()) {
            passed.add(due.key());
          }
        }
        if (!cut) {
          sequencer.completeBelow(through + 1);
        }
      }
      return passed;
    }

    private List<Stored> reply(int first, int last, long fromKey) {
      return stored.stream()
          .filter(
              tuple ->
                  tuple.partition >= first && tuple.partition <= last && tuple.key() >= fromKey)
          .sorted(
              fromKey < 0
                  ? Comparator.comparing(Stored::partition)
                  : Comparator.comparing(Stored::key))
          .toList();
    }

    Stored anyWinner() {
      return winners.get(random.nextInt(winners.size()));
    }
  }

  @Test
  void passesEachWinningTupleOnceAndInItsMapsOrder() throws BadOutputException {
    for (int seed = 0; seed < SEEDS; seed++) {
      Model model = new Model(seed);
      List<Long> written = model.winners.stream().map(Stored::key).toList();
      assertEquals(byMapAndPartition(written), byMapAndPartition(model.read(0.1)), "Seed " + seed);
    }
  }

  @Test
  void noticesAnyMissingTuple() {
    for (int seed = 0; seed < SEEDS; seed++) {
      Model model = new Model(seed);
      model.stored.remove(model.anyWinner());
      assertThrows(BadOutputException.class, () -> model.read(0.1), "Seed " + seed);
    }
  }

  @Test
  void noticesAnyDoubledTuple() {
    for (int seed = 0; seed < SEEDS; seed++) {
      Model model = new Model(seed);
      model.stored.add(model.anyWinner());
      assertThrows(BadOutputException.class, () -> model.read(0), "Seed " + seed);
    }
  }

  private static Map<List<Long>, List<Long>> byMapAndPartition(List<Long> keys) {
    return keys.stream()
        .collect(groupingBy(key -> List.of(key / PARTITIONS >> 24, key % PARTITIONS)));
  }
}
