"""TensorFlow and Keras, set up for fast and repeatable training. Import them from here."""

import os

# With oneDNN, long one-dimensional convolutions train about 30 times slower on a CPU.
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
# TensorFlow would otherwise claim all the memory of a GPU, which others may share.
os.environ.setdefault("TF_FORCE_GPU_ALLOW_GROWTH", "true")
os.environ["KERAS_BACKEND"] = "tensorflow"

import keras
import tensorflow as tf

tf.config.experimental.enable_op_determinism()

__all__ = ["keras", "tf"]
