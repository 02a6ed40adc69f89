"""Matrix product and arg-min in f32 on other libraries.

Each peer has its inputs in memory and gets its best blocking. None reads or writes a file.
"""

from functools import partial

import faiss
import numpy as np
from families import Floats
from harness import TARGET, WORK, best_seconds, run
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

Singles = NDArray[np.float32]


def numpy_argmin(columns: Singles, signatures: Singles, block: int) -> NDArray[np.intp]:
    """`columns` is the planes, transposed."""
    products = np.empty((block, columns.shape[1]), np.float32)
    blocks = (signatures[start : start + block] for start in range(0, len(signatures), block))
    return np.concatenate([np.matmul(part, columns, out=products[: len(part)]).argmin(1) for part in blocks])


class Peers:
    """Each method gives the best seconds for each query, over the block sizes that it is given."""

    def __init__(self, planes: Floats, threads: int) -> None:
        self.planes, self.threads = planes.astype(np.float32), threads
        self.columns = np.ascontiguousarray(self.planes.T)
        threadpool_limits(threads)
        faiss.omp_set_num_threads(threads)
        # The greatest inner product with the negated planes is the least cost.
        self.index = faiss.IndexFlatIP(planes.shape[1])
        self.index.add(-self.planes)

    def numpy(self, signatures: Floats, blocks: list[int]) -> float:
        queries = signatures.astype(np.float32)
        return min(best_seconds(partial(numpy_argmin, self.columns, queries, block)) for block in blocks) / len(queries)

    def faiss(self, signatures: Floats, blocks: list[int]) -> float:
        queries = signatures.astype(np.float32)

        def search(block: int) -> None:
            for start in range(0, len(queries), block):
                self.index.search(queries[start : start + block], 1)

        return min(best_seconds(partial(search, block)) for block in blocks) / len(queries)

    def candle(self, signatures: Floats, blocks: list[int]) -> float:
        np.save(WORK / "planes.npy", self.planes)
        np.save(WORK / "signatures.npy", signatures.astype(np.float32))
        command = [TARGET / "candle/release/examples/candle-peer", WORK / "planes.npy", WORK / "signatures.npy"]
        env = {"RAYON_NUM_THREADS": str(self.threads)}
        return min(float(run(*command, block, env=env).stdout) for block in blocks * 2) / len(signatures)
