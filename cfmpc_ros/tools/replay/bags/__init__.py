"""Reads bags of every form, whole or cut short, and never writes to or beside them.

rosbags decodes the messages. The files are read here, as it refuses one that has lost its index.
"""
