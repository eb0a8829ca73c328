"""Steer densities and swarms through discrete-time linear systems by optimal transport."""
