<?xml version="1.0"?>
<!-- Two small arms that face each other across a table, within each other's reach. -->
<robot name="demo">
  <link name="table">
    <collision><origin xyz="0 0 -0.025"/><geometry><box size="1.4 1.6 0.05"/></geometry></collision>
  </link>

  <joint name="left_mount" type="fixed">
    <parent link="table"/><child link="left_base"/>
    <origin xyz="0 0.5 0" rpy="0 0 -1.5708"/>
  </joint>
  <link name="left_base">
    <collision><origin xyz="0 0 0.05"/><geometry><cylinder radius="0.07" length="0.1"/></geometry></collision>
  </link>
  <joint name="left_pan" type="revolute">
    <parent link="left_base"/><child link="left_turret"/>
    <origin xyz="0 0 0.2"/><axis xyz="0 0 1"/>
    <limit lower="-3" upper="3" velocity="2" effort="50"/>
  </joint>
  <link name="left_turret">
    <collision><origin xyz="0 0 0"/><geometry><sphere radius="0.06"/></geometry></collision>
  </link>
  <joint name="left_shoulder" type="revolute">
    <parent link="left_turret"/><child link="left_upper_arm"/>
    <origin xyz="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-1.6" upper="1.6" velocity="2" effort="50"/>
  </joint>
  <link name="left_upper_arm">
    <collision><origin xyz="0 0 0.175"/><geometry><cylinder radius="0.035" length="0.35"/></geometry></collision>
  </link>
  <joint name="left_elbow" type="revolute">
    <parent link="left_upper_arm"/><child link="left_forearm"/>
    <origin xyz="0 0 0.35"/><axis xyz="0 1 0"/>
    <limit lower="-2.4" upper="2.4" velocity="2" effort="50"/>
  </joint>
  <link name="left_forearm">
    <collision><origin xyz="0 0 0.15"/><geometry><cylinder radius="0.03" length="0.3"/></geometry></collision>
  </link>
  <joint name="left_grip" type="prismatic">
    <parent link="left_forearm"/><child link="left_finger"/>
    <origin xyz="0 0 0.3"/><axis xyz="0 1 0"/>
    <limit lower="0" upper="0.04" velocity="0.2" effort="50"/>
  </joint>
  <link name="left_finger">
    <collision><origin xyz="0 0 0.03"/><geometry><box size="0.02 0.01 0.06"/></geometry></collision>
  </link>

  <joint name="right_mount" type="fixed">
    <parent link="table"/><child link="right_base"/>
    <origin xyz="0 -0.5 0" rpy="0 0 1.5708"/>
  </joint>
  <link name="right_base">
    <collision><origin xyz="0 0 0.05"/><geometry><cylinder radius="0.07" length="0.1"/></geometry></collision>
  </link>
  <joint name="right_pan" type="revolute">
    <parent link="right_base"/><child link="right_turret"/>
    <origin xyz="0 0 0.2"/><axis xyz="0 0 1"/>
    <limit lower="-3" upper="3" velocity="2" effort="50"/>
  </joint>
  <link name="right_turret">
    <collision><origin xyz="0 0 0"/><geometry><sphere radius="0.06"/></geometry></collision>
  </link>
  <joint name="right_shoulder" type="revolute">
    <parent link="right_turret"/><child link="right_upper_arm"/>
    <origin xyz="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-1.6" upper="1.6" velocity="2" effort="50"/>
  </joint>
  <link name="right_upper_arm">
    <collision><origin xyz="0 0 0.175"/><geometry><cylinder radius="0.035" length="0.35"/></geometry></collision>
  </link>
  <joint name="right_elbow" type="revolute">
    <parent link="right_upper_arm"/><child link="right_forearm"/>
    <origin xyz="0 0 0.35"/><axis xyz="0 1 0"/>
    <limit lower="-2.4" upper="2.4" velocity="2" effort="50"/>
  </joint>
  <link name="right_forearm">
    <collision><origin xyz="0 0 0.15"/><geometry><cylinder radius="0.03" length="0.3"/></geometry></collision>
  </link>
  <joint name="right_grip" type="prismatic">
    <parent link="right_forearm"/><child link="right_finger"/>
    <origin xyz="0 0 0.3"/><axis xyz="0 1 0"/>
    <limit lower="0" upper="0.04" velocity="0.2" effort="50"/>
  </joint>
  <link name="right_finger">
    <collision><origin xyz="0 0 0.03"/><geometry><box size="0.02 0.01 0.06"/></geometry></collision>
  </link>
</robot>
