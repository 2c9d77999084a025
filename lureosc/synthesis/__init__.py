"""Finding gains and certificates. What comes out is a candidate, until the proof has its say."""
