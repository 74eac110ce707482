"""What is asked of circuit |0...0>: its state, amplitudes, probabilities, means and samples.

`answers` chooses between the state vector (`dense`) and the network. A network is made of
`operations`, shortened by `propagation`, joined in `networks`, ordered in `routes` and run in
`contraction`.
"""
