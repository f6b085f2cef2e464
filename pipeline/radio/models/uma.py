"""TR 38.901's urban macro-cell (UMa), drawn by Sionna on a hexagonal grid with wrap-around."""

from pipeline.radio.models import umi


class Model(umi.Model):
    scenario = "uma"
