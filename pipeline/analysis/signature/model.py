"""Everything that is learnt from training samples, and so must be learnt anew in each fold."""

from dataclasses import dataclass

from pipeline.preprocessing.preprocessor import Preprocessor
from sdr.predictor import Predictor
from sdr.results import Fit


@dataclass(frozen=True)
class Model:
    preprocessor: Preprocessor
    fit: Fit  # its features are the preprocessor's kept probes
    predictor: Predictor
