"""The paper's MPC: a state, references and the world go in, and a plan comes out."""
