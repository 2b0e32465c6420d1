"""The session logic that the library and the service share.

It is written as coroutines over a `Runner`, which decides where the work happens. The library's
runner does it at once, in the caller's thread. The service's runner sends jobs to engine processes
and blocking calls to threads, so nothing here may import numba or ONNX Runtime.
"""
