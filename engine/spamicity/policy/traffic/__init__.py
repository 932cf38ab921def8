"""Checks that look beyond one mail: logins, traps, bounces and greylisting. Each is off until it is set."""
