"""GNU Radio's FFT and windowed cyclic prefixer, for benchmarks/modem.py to run.

usage: gnuradio_ofdm.py FFT_SIZE CARRIERS_EACH_SIDE PREFIX RAMP FILE

It needs a Python that has GNU Radio. It writes a sample of its signal to FILE and prints `ready`.
Then, for each line that it reads, it prints the samples made per CPU second by:
  `blocks`  those two blocks alone, fed zeros, which is the cheapest source;
  `chain`   the same between a source of ready-made symbols and a conversion to int16.
"""

import sys
import time

import numpy as np
from gnuradio import blocks, digital, fft, gr

SAMPLE_SYMBOLS = 50
TIMED_SYMBOLS = 350


def run(source, symbols, sinks, size, prefix, ramp):
    """Samples per CPU second, over all of the flow graph's threads."""
    graph = gr.top_block()
    graph.connect(
        source,
        blocks.head(gr.sizeof_gr_complex * size, symbols),
        fft.fft_vcc(size, False, [], False, 1),
        digital.ofdm_cyclic_prefixer(size, size + prefix + ramp, ramp, ""),
        *sinks,
    )
    started = time.process_time()
    graph.run()
    return symbols * (size + prefix + ramp) / (time.process_time() - started)


def main():
    size, side, *shape = map(int, sys.argv[1:5])
    bins = np.zeros((SAMPLE_SYMBOLS, size), np.complex64)
    used = np.r_[-side:0, 1 : side + 1]
    bins[:, used] = 1j ** np.random.default_rng(0).integers(4, size=(SAMPLE_SYMBOLS, used.size))
    bins[-1] = 0  # lets the last symbol fade out
    symbols = blocks.vector_source_c(bins.ravel(), True, size)
    kept = blocks.file_sink(gr.sizeof_gr_complex, sys.argv[5])
    run(symbols, SAMPLE_SYMBOLS, [kept], size, *shape)
    kept.close()
    print("ready", flush=True)

    for line in sys.stdin:
        if line.strip() == "chain":
            source = symbols
            sinks = [
                blocks.complex_to_interleaved_short(True),
                blocks.null_sink(2 * gr.sizeof_short),
            ]
        else:
            source = blocks.null_source(gr.sizeof_gr_complex * size)
            sinks = [blocks.null_sink(gr.sizeof_gr_complex)]
        print(run(source, TIMED_SYMBOLS, sinks, size, *shape), flush=True)


if __name__ == "__main__":
    main()
