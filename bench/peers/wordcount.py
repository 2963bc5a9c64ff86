"""usage: python wordcount.py MASTER FILE"""
import json
import sys
from operator import add

from pyspark import SparkConf, SparkContext

master, path = sys.argv[1:]
with SparkContext(master, "wordcount", conf=SparkConf().set("spark.ui.enabled", "false")) as sc:
    counts = sc.textFile(path).flatMap(str.split).map(lambda word: (word, 1)).reduceByKey(add)
    print(json.dumps({"result": counts.top(10, key=lambda pair: pair[1])}))
