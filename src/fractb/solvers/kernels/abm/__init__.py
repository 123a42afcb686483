"""The kernels of the Adams-Bashforth-Moulton method."""
