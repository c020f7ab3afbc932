"""Runs the program in a process of its own, forked from one that has imported it already.

Starting Python and importing NumPy take longer than most of the tests' commands do.
"""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from seqmodels.cli import main

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(["seqmodels.cli"])


def run(arguments, stdin, cwd, timeout):
    """As `subprocess.run` does it, with a pipe for each standard stream."""
    (its_in, our_in), (our_out, its_out), (our_err, its_err) = (CONTEXT.Pipe(False) for _ in "012")
    streams = its_in, its_out, its_err
    child = CONTEXT.Process(target=program, args=(arguments, str(cwd), dict(os.environ), streams))
    child.start()
    for stream in streams:
        stream.close()
    with ThreadPoolExecutor(3) as pool:
        pool.submit(feed, our_in, stdin)
        outputs = pool.map(drain, (our_out, our_err))
        child.join(timeout)
        child.kill()
        return subprocess.CompletedProcess(arguments, child.exitcode, *outputs)


def feed(pipe, data):
    with pipe, suppress(BrokenPipeError), open(pipe.fileno(), "wb", closefd=False) as file:
        file.write(data)


def drain(pipe):
    with pipe, open(pipe.fileno(), "rb", closefd=False) as file:
        return file.read()


def program(arguments, cwd, environment, streams):
    sys.stdin.close()
    for number, stream in enumerate(streams):
        os.dup2(stream.fileno(), number)
        stream.close()
    sys.stdin, sys.stdout, sys.stderr = map(open, range(3), "rww")
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["seqmodels", *arguments]
    main()
