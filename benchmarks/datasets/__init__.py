"""Build the benchmarks' data from public repositories, at pinned commits and with checksums."""
