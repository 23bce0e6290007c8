"""A PLC, over Modbus TCP, Modbus RTU or OPC UA. docs/reference/plc-interface.md says what its program must do.

It may import `devices`, what is below it, and `ports`. Only `modbus`, `modbus_line`, `opcua` and `opcua_session`
import the optional libraries, and they are imported when the device is opened.
"""
