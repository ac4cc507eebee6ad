from _cdescent.median.cloud import Cloud

class Globe(Cloud):
    def __init__(self, capacity: int) -> None: ...
