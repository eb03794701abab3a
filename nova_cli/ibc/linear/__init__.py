"""Linear precoding: beams in closed form, and the powers that they carry."""
