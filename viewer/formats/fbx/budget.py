"""How far an FBX file's skins, blend shapes and takes may expand."""

from viewer.formats import limits

BYTES_PER_OBJECT = 4096  # stands for the fixed work of reading a shape, or of sampling a node


class Budget:
    """They are stored sparsely, and may be used any number of times, so each use is counted."""

    def __init__(self, file_size: int) -> None:
        self._spent = 0
        self._limit = limits.Limit(
            limits.unpacked_bytes(file_size).most,
            "bytes of skin weights, blend shapes and animation, once they are unpacked",
            "Export it with fewer takes or blend shapes.",
        )

    def spend(self, size: int) -> None:
        self._spent += size
        self._limit.check(self._spent)
