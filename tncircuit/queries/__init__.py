"""What is asked of a circuit's state: amplitudes, probabilities, means, entropies and samples.

`answers` chooses between the state vector (`dense`) and the network. A network is made of
`operations`, shortened by `propagation`, joined in `networks`, ordered by `search` among `routes`,
and run in `contraction`. A matrix product state is made in `chain_building`, and read in `chain`.
"""
