"""Runs the command of --on-alarm.

`trigger` says which records are alarms, `runner` queues them, and `process` runs one command.
"""
