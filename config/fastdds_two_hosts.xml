<?xml version="1.0" encoding="UTF-8"?>
<!-- For nodes on several computers, over a link that loses packets. Give it to every process that
     sends or receives clouds or fields, the sensors' drivers included. It is open to the network.
     Like fastdds_loopback.xml, it has no shared memory. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>network</transport_id>
      <type>UDPv4</type>
      <!-- One packet each. By default a datagram takes 45, and is lost if any one of them is. -->
      <maxMessageSize>1472</maxMessageSize>
      <!-- A field comes in one burst. Linux caps these at net.core.rmem_max and wmem_max. -->
      <sendBufferSize>4194304</sendBufferSize>
      <receiveBufferSize>4194304</receiveBufferSize>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="two_hosts" is_default_profile="true">
    <rtps>
      <useBuiltinTransports>false</useBuiltinTransports>
      <userTransports>
        <transport_id>network</transport_id>
      </userTransports>
    </rtps>
  </participant>
  <data_writer profile_name="prompt_repair" is_default_profile="true">
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
    <times>
      <!-- A reader asks for what it has lost when it gets a heartbeat, by default after 3 s. -->
      <heartbeatPeriod><sec>0</sec><nanosec>10000000</nanosec></heartbeatPeriod>
    </times>
  </data_writer>
</profiles>
