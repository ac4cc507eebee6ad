REFUSALS: tuple[type[Exception], ...]
