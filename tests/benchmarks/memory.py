"""The memory that one large model takes, in a process that has not loaded the peers."""

import resource
import sys

from numeric_bridge import evaluate
from tests.benchmarks.family import exponential_queue, member


def peak_megabytes(n, digits):
    evaluate(exponential_queue(member(n)).waiting_time().mean(), digits=digits)
    return peak_of_this_process()


def peak_of_this_process():
    """In megabytes."""
    if sys.platform == "linux":
        # There, getrusage would count the peak of the parent process too.
        with open("/proc/self/status") as status:
            return next(int(x.split()[1]) for x in status if x.startswith("VmHWM")) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
