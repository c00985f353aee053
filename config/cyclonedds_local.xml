<?xml version="1.0" encoding="UTF-8"?>
<!-- Has Cyclone DDS look for others on this machine alone. It keeps its usual interface, as from
     the loopback interface it cannot answer a process that has the usual settings. Cyclone DDS
     listens on every interface whatever it is told, so the nodes also filter their sockets. -->
<CycloneDDS xmlns="https://cdds.io/config">
  <Domain Id="any">
    <General>
      <Transport>udp</Transport>
      <AllowMulticast>false</AllowMulticast>
    </General>
    <Discovery>
      <ParticipantIndex>auto</ParticipantIndex>
      <MaxAutoParticipantIndex>100</MaxAutoParticipantIndex>
      <SPDPInterval>1s</SPDPInterval>
      <Peers><Peer Address="127.0.0.1"/></Peers>
    </Discovery>
  </Domain>
</CycloneDDS>
