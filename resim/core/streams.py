"""Random draws keyed by seed, replicate, purpose and asset.

A draw is a hash of its keys rather than the next value of a sequence. It therefore does not
depend on the order of rows, on what else was drawn, or on which worker draws it.
"""

from collections.abc import Iterable
from hashlib import blake2b

import numpy as np

from resim.core.arrays import Floats, Keys
from resim.core.kernels import kernel


def _digest(text: str) -> bytes:
    return blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest()


def name_keys(names: Iterable[str]) -> Keys:
    """Return a 64-bit key for each name."""
    return np.frombuffer(b"".join(map(_digest, names)), dtype="<u8").astype(np.uint64)


def stream_key(seed: int, replicate: int, purpose: str) -> np.uint64:
    """Return the key of the stream of draws for one purpose in one replicate."""
    return np.uint64(int.from_bytes(_digest(f"{seed}/{replicate}/{purpose}"), "little"))


def generator(seed: int, purpose: str, replicate: int = 0) -> np.random.Generator:
    """Return a NumPy generator for draws that belong to no asset."""
    return np.random.default_rng(int(stream_key(seed, replicate, purpose)))


@kernel
def uniform(stream: np.uint64, asset_key: np.uint64) -> float:
    """Return one asset's draw, strictly between 0 and 1, by SplitMix64's mixing function."""
    bits = stream ^ asset_key
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@kernel
def uniforms(stream: np.uint64, asset_keys: Keys) -> Floats:
    """Return :func:`uniform` for each asset."""
    draws = np.empty(len(asset_keys))
    for index in range(len(asset_keys)):
        draws[index] = uniform(stream, asset_keys[index])
    return draws
