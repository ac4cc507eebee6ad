from _cdescent.directions.direction import Direction
from _cdescent.objectives.fermat_weber import FermatWeber

class Weiszfeld(Direction):
    def __init__(self, objective: FermatWeber) -> None: ...
