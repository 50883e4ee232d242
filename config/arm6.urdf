<?xml version="1.0"?>
<!-- A six-joint arm with a spherical wrist. Each link is a uniform cylinder along its z axis, and
     the arm points straight up when all joints are at zero. -->
<robot name="arm6">
  <link name="base">
    <inertial>
      <origin xyz="0 0 0.05"/>
      <mass value="3.0"/>
      <inertia ixx="0.0073" iyy="0.0073" izz="0.0096" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.05"/>
      <geometry><cylinder length="0.1" radius="0.08"/></geometry>
    </visual>
  </link>

  <joint name="waist" type="revolute">
    <parent link="base"/>
    <child link="turret"/>
    <origin xyz="0 0 0.1"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" effort="60" velocity="2.5"/>
    <dynamics damping="0.8" friction="0.3"/>
  </joint>
  <link name="turret">
    <inertial>
      <origin xyz="0 0 0.05"/>
      <mass value="2.5"/>
      <inertia ixx="0.00433" iyy="0.00433" izz="0.0045" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.05"/>
      <geometry><cylinder length="0.1" radius="0.06"/></geometry>
    </visual>
  </link>

  <joint name="shoulder" type="revolute">
    <parent link="turret"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0.1"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.0" upper="2.0" effort="90" velocity="2.5"/>
    <dynamics damping="0.8" friction="0.3"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0 0 0.2"/>
      <mass value="3.6"/>
      <inertia ixx="0.0498" iyy="0.0498" izz="0.00364" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.2"/>
      <geometry><cylinder length="0.4" radius="0.045"/></geometry>
    </visual>
  </link>

  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/>
    <child link="elbow_housing"/>
    <origin xyz="0 0 0.4"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.5" upper="2.5" effort="45" velocity="3.0"/>
    <dynamics damping="0.5" friction="0.2"/>
  </joint>
  <link name="elbow_housing">
    <inertial>
      <origin xyz="0 0 0.06"/>
      <mass value="1.4"/>
      <inertia ixx="0.00224" iyy="0.00224" izz="0.00112" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.06"/>
      <geometry><cylinder length="0.12" radius="0.04"/></geometry>
    </visual>
  </link>

  <joint name="forearm_roll" type="revolute">
    <parent link="elbow_housing"/>
    <child link="forearm"/>
    <origin xyz="0 0 0.12"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.0" upper="3.0" effort="12" velocity="3.5"/>
    <dynamics damping="0.2" friction="0.05"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0 0 0.12"/>
      <mass value="1.2"/>
      <inertia ixx="0.00613" iyy="0.00613" izz="0.000735" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.12"/>
      <geometry><cylinder length="0.24" radius="0.035"/></geometry>
    </visual>
  </link>

  <joint name="wrist_pitch" type="revolute">
    <parent link="forearm"/>
    <child link="wrist"/>
    <origin xyz="0 0 0.24"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.0" upper="2.0" effort="12" velocity="3.5"/>
    <dynamics damping="0.2" friction="0.05"/>
  </joint>
  <link name="wrist">
    <inertial>
      <origin xyz="0 0 0.04"/>
      <mass value="0.7"/>
      <inertia ixx="0.000553" iyy="0.000553" izz="0.000358" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.04"/>
      <geometry><cylinder length="0.08" radius="0.032"/></geometry>
    </visual>
  </link>

  <joint name="hand_roll" type="revolute">
    <parent link="wrist"/>
    <child link="hand"/>
    <origin xyz="0 0 0.08"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.0" upper="3.0" effort="8" velocity="4.0"/>
    <dynamics damping="0.1" friction="0.03"/>
  </joint>
  <link name="hand">
    <inertial>
      <origin xyz="0 0 0.05"/>
      <mass value="0.5"/>
      <inertia ixx="0.000529" iyy="0.000529" izz="0.000225" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.05"/>
      <geometry><cylinder length="0.1" radius="0.03"/></geometry>
    </visual>
  </link>

  <joint name="tool_mount" type="fixed">
    <parent link="hand"/>
    <child link="tool"/>
    <origin xyz="0 0 0.1"/>
  </joint>
  <link name="tool"/>
</robot>
