"""From the motion that navigation asks for to a contact schedule and the MPC's references."""
