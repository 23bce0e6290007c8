"""The emulated controllers of a carriage: a Galil DMC, and a PLC on Modbus or OPC UA.

`axis` and `controller` hold what all of them share. It may import the world, the timeline and the links of
`emulators`, and the layers below, but never `daq.drivers`.
"""
