"""Keras models that take raw features and load with Keras alone."""

import numpy as np

from pafline.arrays import FloatArray
from pafline.models.backend import keras
from pafline.models.scaling import Scaler


def scaler_layer(scaler: Scaler) -> keras.Layer:
    """The scaler as a stock layer, so that a saved model carries it."""
    offset = -scaler.centre * scaler.factor
    return keras.layers.Rescaling(scaler.factor.tolist(), offset.tolist(), name="scaler")


def linear_model(scaler: Scaler, weights: FloatArray, bias: FloatArray) -> keras.Model:
    """A logistic regression."""
    output = keras.layers.Dense(1, "sigmoid")
    model = keras.Sequential([keras.Input((weights.size,)), scaler_layer(scaler), output])
    output.set_weights([np.reshape(weights, (-1, 1)), np.reshape(bias, (1,))])
    return model


def with_standardizing(model: keras.Model, sd: float) -> keras.Model:
    """Put in front of a network the scaling of each segment to a mean of 0 and this `sd`."""
    layers = [
        keras.Input(model.input_shape[1:]),
        keras.layers.LayerNormalization(axis=1, center=False, scale=False, epsilon=1e-12),
        keras.layers.Rescaling(sd),
    ]
    return keras.Sequential([*layers, *model.layers], name=model.name)
