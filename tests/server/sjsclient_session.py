"""Drives a server with python-sjsclient, and prints what it saw as JSON."""

import collections
import collections.abc
import json
import sys
import time

# The client predates Python 3.10, which dropped this alias.
collections.MutableMapping = collections.abc.MutableMapping

from sjsclient import client, exceptions


def refusal(call, *args, **options):
    try:
        call(*args, **options)
    except exceptions.HttpException as error:
        return [type(error).__name__, error.status_code, error.details]


url, binary = sys.argv[1:]
sjs = client.Client(url)
word_count = "spark.jobserver.WordCountExample"
seen = {}

with open(binary, "rb") as file:
    app = sjs.apps.create("from-python", file.read())
context = sjs.contexts.create("python", {"num-cpu-cores": "1", "memory-per-node": "512m"})
seen["apps"] = [each.name for each in sjs.apps.list()]
seen["context"] = sjs.contexts.get("python").name

job = sjs.jobs.create(app, word_count, conf="input.string = a b a", ctx=context)
seen["accepted"] = job.status
while job.status in ("STARTED", "RUNNING"):
    time.sleep(0.05)
    job = sjs.jobs.get(job.jobId)
seen["ended"] = [job.status, job.result, job.get_config()]
seen["listed"] = job.jobId in [each.jobId for each in sjs.jobs.list()]
seen["sync"] = sjs.jobs.create(app, "square", conf='{"n": 7}', ctx=context, sync=True).result
seen["invalid"] = refusal(sjs.jobs.create, app, word_count, conf="bad.input = abc", ctx=context)
seen["cancelFinished"] = refusal(job.delete)

waiting = sjs.jobs.create(app, "gated", conf="gate = never", ctx=context)
seen["cancel"] = waiting.delete().json()
seen["badName"] = refusal(sjs.contexts.create, "1st")
context.delete()
sjs.apps.delete("from-python")
seen["gone"] = [refusal(sjs.contexts.get, "python")[0], refusal(sjs.apps.get, "from-python")[0]]
print(json.dumps(seen))
