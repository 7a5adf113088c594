"""The blocks of the distributed solver of Anagnostides, Lenzen, Haeupler, Zuzic and Gouleakis."""
