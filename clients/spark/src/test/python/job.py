"""A job that knows nothing of Croupier. SubmitTest runs it with spark-submit."""

import sys
import time
from collections import Counter
from operator import add

from pyspark.sql import SparkSession

spark = SparkSession.builder.getOrCreate()
expected = Counter(n * n % 101 for n in range(20_000))

squares = spark.sparkContext.range(20_000, numSlices=3).map(lambda n: (n * n % 101, 1))
counts = squares.reduceByKey(add, 2)
assert counts.sortByKey().collect() == sorted(expected.items())

if "--hang" in sys.argv:
    print("The job hangs.", flush=True)
    time.sleep(300)

spark.conf.set("spark.sql.autoBroadcastJoinThreshold", "-1")
frame = spark.range(0, 20_000, 1, 3).selectExpr("id * id % 101 as key")
joined = (
    frame.join(spark.range(101).toDF("key"), "key")
    .groupBy("key")
    .count()
    .orderBy("key")
)
assert [tuple(row) for row in joined.collect()] == sorted(expected.items())

print("The answers are right.")
spark.stop()
