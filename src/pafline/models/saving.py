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
