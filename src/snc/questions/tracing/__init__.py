"""Gradients and ONNX graphs, which torch derives from the code that predicts."""
