"""Reads numbers and pairs as JSON on stdin, and prints what PySpark makes of them."""

import json
import sys

from pyspark import SparkConf, SparkContext

given = json.load(sys.stdin)
conf = SparkConf().setMaster("local[1]").set("spark.ui.enabled", "false")
sc = SparkContext(conf=conf.set("spark.driver.host", "127.0.0.1").set("spark.driver.bindAddress", "127.0.0.1"))
numbers = sc.parallelize(given["numbers"], 2)
a, b, c = (sc.parallelize([tuple(pair) for pair in pairs], 1) for pairs in given["pairs"])
stats = numbers.stats()
answers = {
    "stats": {
        "count": stats.count(),
        "sum": numbers.sum(),
        "mean": numbers.mean(),
        "min": numbers.min(),
        "max": numbers.max(),
        "variance": stats.variance(),
        "stdev": stats.stdev(),
        "sampleVariance": stats.sampleVariance(),
        "sampleStdev": stats.sampleStdev(),
    },
    "nearest": numbers.min(abs),
    "even": numbers.histogram(4),
    "uneven": numbers.histogram([-10, 0, 0.5, 20]),
    "flat": sc.parallelize([3, None, 3], 1).histogram(5),
    "lookup": a.lookup("a"),
    "asMap": a.collectAsMap(),
    "sorted": a.sortByKey(False, 1, str.lower).collect(),
    "cogroup": sorted(a.groupWith(b, c).mapValues(lambda sides: [list(side) for side in sides]).collect()),
    "partitions": [numbers.coalesce(5).getNumPartitions(), numbers.coalesce(5, True).getNumPartitions()],
}
json.dump(answers, sys.stdout, default=float)
