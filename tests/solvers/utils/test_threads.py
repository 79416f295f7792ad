from concurrent.futures import ThreadPoolExecutor

import sklearn.cluster  # noqa: F401  # it loads OpenMP
from threadpoolctl import threadpool_info, threadpool_limits

from optarena.solvers.utils.threads import one_thread


def limits():
    return {library["num_threads"] for library in threadpool_info()}


def test_blocks_that_overlap_in_two_threads_keep_the_limit_until_the_last_ends():
    first, second = one_thread(), one_thread()
    original = threadpool_limits(2)
    with threadpool_limits(2):  # threadpoolctl lets other threads set limits once a block has ended
        before = limits()
    with ThreadPoolExecutor(1) as other:
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        during = other.submit(limits).result()
        other.submit(second.__exit__, None, None, None).result()
        after = limits()
        with one_thread():
            again = limits()
    with original:
        assert (before, during, after, again) == ({2}, {1}, {2}, {1})
