"""Turns Rastro's stages into Spark jobs. `spark-submit` starts it, and it lives as long as its socket to the driver.

It never looks inside a stage, a task or a block. messages.ts gives the shape of each line of JSON.
"""

import ctypes
import hashlib
import json
import os
import queue
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading

from pyspark import InheritableThread, SparkConf, SparkContext, TaskContext

OLDEST_NODE = (20, 19)
PR_SET_PDEATHSIG = 1
EXECUTOR_OPTIONS = "spark.executor.extraJavaOptions"


def main(socket_path):
    driver = socket.socket(socket.AF_UNIX)
    driver.connect(socket_path)
    requests = queue.Queue()
    started = threading.Event()
    threading.Thread(target=listen, args=(driver, requests, started), daemon=True).start()
    sending = threading.Lock()

    def send(message):
        with sending:
            driver.sendall(json.dumps(message).encode() + b"\n")

    def answer(request):
        try:
            context.setJobGroup(str(request["id"]), request["title"], interruptOnCancel=True)
            refusals = [each for each in job(context, request["work"]).collect() if each]
            send({"id": request["id"], "refusals": refusals, "cores": context.defaultParallelism})
        except Exception as error:
            send({"id": request["id"], "error": describe(error)})

    try:
        context = start_spark()
    except Exception as error:
        send({"error": describe(error)})
        raise
    started.set()
    for request in iter(requests.get, None):
        if request["kind"] == "cancel":
            context.cancelJobGroup(str(request["id"]))
        else:
            InheritableThread(target=answer, args=(request,), daemon=True).start()
    context.stop()


def start_spark():
    """An executor's JVM only passes bytes on, so its optimising compiler costs more than it saves."""
    # The settings of spark-defaults.conf are known only once Python has reached the JVM.
    SparkContext._ensure_initialized()
    conf = SparkConf()
    # Of two options the later wins, so the user's own go last.
    conf.set(EXECUTOR_OPTIONS, f"-XX:TieredStopAtLevel=1 {conf.get(EXECUTOR_OPTIONS, '')}")
    # Spark's page asks nobody who they are, and shows the run's steps and settings to the whole network.
    conf.setIfMissing("spark.ui.enabled", "false")
    return SparkContext(conf=conf)


def listen(driver, requests, started):
    """The socket closes however the driver ends, and the JVM follows this process."""
    try:
        for line in driver.makefile("rb"):
            requests.put(json.loads(line))
    finally:
        if not started.is_set():
            os._exit(1)
        requests.put(None)


def describe(error):
    return str(error.java_exception.getMessage() if hasattr(error, "java_exception") else error)


def job(context, work):
    """An RDD with one partition for each task. Blocks that change partition go through Spark's shuffle."""
    count, shuffle = len(work["tasks"]), work.get("shuffle")
    if shuffle:
        sources, readers = shuffle["sources"], shuffle["readers"]
        blocks = context.parallelize(sources, min(len(sources), shuffle["slices"]))
        inputs = blocks.flatMap(lambda source: committed_blocks(source, readers)).partitionBy(count, int)
    else:
        inputs = context.parallelize([], count)
    return inputs.mapPartitionsWithIndex(lambda index, blocks: [run_task(work, index, blocks)])


def committed_blocks(source, readers):
    """The blocks of one finished task, keyed by the task that reads each. Reading them again gives the same bytes."""
    with open(source["index"]) as index:
        channels = json.load(index)["channels"]
    with open(source["data"], "rb") as data:
        for channel, extents in channels.items():
            for offset, size in extents if channel in readers else []:
                data.seek(offset)
                yield readers[channel], (source["key"], offset, data.read(size))


def run_task(work, index, blocks):
    """Gives None, or the reason why this executor cannot run the task."""
    scratch = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or None
    # The blocks come in any order and may not fit in memory, so they wait in a local file.
    with tempfile.NamedTemporaryFile(dir=scratch) as spool:
        places = []
        for _, (key, order, block) in blocks:
            places.append((key, order, spool.tell(), len(block)))
            spool.write(block)
        spool.flush()
        try:
            runner = runner_for(work["run"])
        except Refusal as refusal:
            return refusal.args[0]
        shuffled = {"path": spool.name, "blocks": [(key, at, size) for key, _, at, size in sorted(places)]}
        task = {"task": work["tasks"][index], "shuffled": shuffled, "cpus": TaskContext.get().cpus()}
        return runner.run(work.get("stage"), task)


class Refusal(Exception):
    def __init__(self, kind, **facts):
        super().__init__({"kind": kind, "host": socket.gethostname(), **facts})


def runner_for(run):
    # Spark sends these functions anew with each task, so the runner is kept where it outlives them.
    runner = getattr(sys, "rastro_runner", None)
    if runner is None or runner.process.poll() is not None:
        check_shared(run["shared"])
        runner = sys.rastro_runner = Runner([find_node(run["node"]), *find_rastro(run)], run["open"])
    return runner


def check_shared(folders):
    for folder in folders:
        seen = os.path.exists(folder["marker"])
        if not seen or not os.access(folder["path"], os.W_OK):
            raise Refusal("unshared", what=folder["what"], path=folder["path"], seen=seen)


def find_node(names):
    found = None
    for path in filter(None, map(shutil.which, names)):
        found = subprocess.run([path, "--version"], capture_output=True, text=True).stdout.strip()
        numbers = tuple(int(part) for part in found.lstrip("v").split(".")[:2] if part.isdigit())
        if numbers >= OLDEST_NODE:
            return path
    raise Refusal("node", tried=names, found=found)


def find_rastro(run):
    """The arguments for node, from the first place that holds the driver's own version."""
    for arguments in run["installations"]:
        if os.path.isfile(arguments[-1]):
            with open(arguments[-1], "rb") as entry:
                if hashlib.sha256(entry.read()).hexdigest() == run["entryDigest"]:
                    return arguments
    raise Refusal("rastro")


class Runner:
    """The Node process that runs this worker's tasks. Its stdin is a socket, so tasks may print what they like."""

    def __init__(self, command, opening):
        ours, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(command, stdin=theirs, stdout=sys.stderr, preexec_fn=end_with_parent())
        self.lines = ours.makefile("rwb")
        self.stage = None
        self.send({"kind": "open", "opening": opening})

    def run(self, stage, task):
        try:
            if stage and stage != self.stage:
                self.send({"kind": "stage", "stage": stage})
                self.stage = stage
            self.send({"kind": "task", **task})
            line = self.lines.readline()
        except ConnectionError:
            line = None
        if not line:
            status = self.process.wait()
            ending = f"status {status}" if status >= 0 else signal.Signals(-status).name
            raise RuntimeError(f"Node ended with {ending} on {socket.gethostname()}. See the executor's stderr.")
        reply = json.loads(line)
        if "error" in reply:
            raise RuntimeError(reply["error"])
        return reply.get("refusal")

    def send(self, message):
        self.lines.write(json.dumps(message).encode() + b"\n")
        self.lines.flush()


def end_with_parent():
    """Spark ends a task by killing this worker. A runner that is stuck in a function would not see its socket close."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


if __name__ == "__main__":
    main(sys.argv[1])
