"""The settings of `screen_cnn`."""

from typing import Annotated

from pydantic import Field

from pafline.studies.settings import Count, NetworkSection, Number, Positive, Section


class Sweep(Section):
    learning_rate: Positive | None = None
    """The learning rate at the start."""
    momentum: Annotated[Number, Field(lt=1)] | None = None
    """The momentum of SGD."""
    decay: Annotated[Positive, Field(le=1)] | None = None
    """The learning rate's factor after each epoch."""
    l2: Number | None = None
    """The weight of the penalty on squared weights."""
    maps: Count | None = None
    """Feature maps of the convolution."""
    kernel: Annotated[Count, Field(le=4096)] | None = None
    """Samples in each of its filters."""
    pooling: Annotated[Count, Field(le=4096)] | None = None
    """Samples in each maximum."""
    features: Annotated[Count, Field(ge=2)] | None = None
    """Learned features, which the heads take."""
    knn_k: Count | None = None
    """Neighbours of the KNN head."""
    linear_c: Positive | None = None
    """The linear SVM's regularization parameter."""
    gaussian_c: Positive | None = None
    """The Gaussian SVM's regularization parameter."""
    gaussian_variance: Positive | None = None
    """The variance of its kernel."""
    mlp_units: Count | None = None
    """Hidden units of the MLP head."""


class Settings(NetworkSection, Sweep):
    paper_sweeps: bool = False
    """Whether to repeat the sweeps of the paper's Tables II to IX, which train 15 more networks."""
    sweeps: list[Sweep] = []
    """Sweeps of your own over the settings above, such as [{learning_rate: 0.05}, {knn_k: 5}]."""
