import numpy as np

BLOCK: int
TRIALS: int
INSTRUCTION_BYTES: int
ARITHMETIC: tuple[str, ...]
PAIRS: tuple[str, ...]
ELEMENTARY: tuple[str, ...]
INSTRUCTIONS: tuple[str, ...]

def double_loop(ufunc: np.ufunc) -> int: ...
