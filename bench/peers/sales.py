"""usage: python sales.py MASTER SALES PRODUCTS"""
import csv
import json
import sys

from pyspark import SparkConf, SparkContext

master, sales_path, products_path = sys.argv[1:]
with SparkContext(master, "sales", conf=SparkConf().set("spark.ui.enabled", "false")) as sc:
    products = (
        sc.textFile(products_path)
        .mapPartitions(csv.reader)
        .filter(lambda row: row[0] != "product")
        .map(lambda row: (row[0], (row[2], int(row[3]))))
    )
    totals = (
        sc.textFile(sales_path)
        .mapPartitions(csv.reader)
        .filter(lambda row: row[6] == "paid")
        .map(lambda row: (row[4], int(row[5])))
        .join(products)
        .map(lambda pair: (pair[1][1][0], (1, pair[1][0] * pair[1][1][1])))
        .reduceByKey(lambda a, b: (a[0] + b[0], a[1] + b[1]))
        .collect()
    )
    print(json.dumps({"result": [[brand, {"orders": orders, "cents": cents}] for brand, (orders, cents) in totals]}))
