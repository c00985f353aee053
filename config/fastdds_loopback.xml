<?xml version="1.0" encoding="UTF-8"?>
<!-- Keeps Fast DDS on this machine, with UDP to 127.0.0.1 alone. It has no shared memory, through
     which any other process could freeze this one. Use it with
     ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_DEFAULT, as LOCALHOST adds shared memory again. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>loopback</transport_id>
      <type>UDPv4</type>
      <interfaceWhiteList>
        <address>127.0.0.1</address>
      </interfaceWhiteList>
      <!-- A cloud or a field comes in one burst. Linux caps this at net.core.rmem_max. -->
      <receiveBufferSize>16777216</receiveBufferSize>
      <!-- How many of this machine's processes can be found. -->
      <maxInitialPeersRange>100</maxInitialPeersRange>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="loopback" is_default_profile="true">
    <rtps>
      <useBuiltinTransports>false</useBuiltinTransports>
      <userTransports>
        <transport_id>loopback</transport_id>
      </userTransports>
      <builtin>
        <!-- A process with the usual settings calls by multicast, which is not heard here. It has
             to wait for one of these announcements, by default for up to 3 s. -->
        <discovery_config>
          <leaseAnnouncement><sec>1</sec><nanosec>0</nanosec></leaseAnnouncement>
        </discovery_config>
        <!-- With a unicast locator given, Fast DDS joins no multicast group. -->
        <metatrafficUnicastLocatorList>
          <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
        </metatrafficUnicastLocatorList>
        <initialPeersList>
          <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
        </initialPeersList>
      </builtin>
    </rtps>
  </participant>
</profiles>
