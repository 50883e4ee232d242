<?xml version="1.0" encoding="UTF-8"?>
<!-- For simulations and replays. Without it, a node can wait 3 s to hear of one that started earlier. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <participant profile_name="lpvdpc" is_default_profile="true">
      <rtps>
        <builtin>
          <discovery_config>
            <leaseAnnouncement>
              <sec>0</sec>
              <nanosec>250000000</nanosec>
            </leaseAnnouncement>
          </discovery_config>
        </builtin>
        <!-- Endpoints then match by their type's name, and wait for no look-up of its definition. -->
        <propertiesPolicy>
          <properties>
            <property>
              <name>fastdds.type_propagation</name>
              <value>registration_only</value>
            </property>
          </properties>
        </propertiesPolicy>
      </rtps>
    </participant>
  </profiles>
</dds>
