"""Prints how many threads each library works with in a job that was given one."""

import json
from pathlib import Path

from pafline.workflow.steps.__main__ import prepare_environment


def processor_time_by_thread():
    files = Path("/proc/self/task").glob("*/schedstat")
    return {file: int(file.read_text().split()[0]) for file in files}


def main():
    prepare_environment(threads=1, gpus=0)
    import numba
    import polars
    import pyarrow
    import scipy.linalg  # noqa: F401  (it loads a second BLAS)
    from threadpoolctl import threadpool_info

    from pafline.models.backend import tf

    square = tf.ones((1500, 1500))
    before = processor_time_by_thread()
    tf.matmul(square, square).numpy()
    spent = [time - before.get(thread, 0) for thread, time in processor_time_by_thread().items()]
    counts = [sum(time > max(spent) / 4 for time in spent)]
    counts += [numba.get_num_threads(), polars.thread_pool_size(), pyarrow.cpu_count()]
    print(json.dumps(counts + [pool["num_threads"] for pool in threadpool_info()]))


if __name__ == "__main__":
    main()
