from typing import final

from _cdescent.median.fermat_weber import FermatWeber
from _cdescent.minimize.directions.direction import Direction

@final
class Weiszfeld(Direction):
    def __init__(self, objective: FermatWeber) -> None: ...
