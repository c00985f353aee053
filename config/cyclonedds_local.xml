<?xml version="1.0" encoding="UTF-8"?>
<!-- Has Cyclone DDS look for others on this machine alone. It keeps its usual interface, as from
     the loopback interface it cannot answer a process that has the usual settings. Cyclone DDS
     listens on every interface whatever it is told, so the nodes also filter their sockets. -->
<CycloneDDS xmlns="https://cdds.io/config">
  <Domain Id="any">
    <General>
      <Transport>udp</Transport>
      <AllowMulticast>false</AllowMulticast>
      <!-- The loopback interface carries the largest datagrams in one piece. -->
      <MaxMessageSize>65000B</MaxMessageSize>
      <MaxRexmitMessageSize>65000B</MaxRexmitMessageSize>
    </General>
    <!-- A distance field is larger than Linux lets a socket's buffer be by default, and to send it
         in one burst would crowd out the joint states. So it goes in parts that fit, and the
         receiver asks for each next part at once, and not after 100 ms. -->
    <Internal>
      <BurstSize><MaxInitTransmit>30</MaxInitTransmit></BurstSize>
      <NackDelay>1ms</NackDelay>
      <MaxQueuedRexmitBytes>8MB</MaxQueuedRexmitBytes>
    </Internal>
    <Discovery>
      <ParticipantIndex>auto</ParticipantIndex>
      <MaxAutoParticipantIndex>100</MaxAutoParticipantIndex>
      <SPDPInterval>1s</SPDPInterval>
      <Peers><Peer Address="127.0.0.1"/></Peers>
    </Discovery>
  </Domain>
</CycloneDDS>
