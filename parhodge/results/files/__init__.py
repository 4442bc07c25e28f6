"""Result files, fields for ParaView, and pictures."""
