<robot name="sliders">
  <link name="base"/>
  <link name="left">
    <collision><geometry><box size="0.1 0.1 0.1"/></geometry></collision>
  </link>
  <link name="right">
    <collision><geometry><box size="0.1 0.1 0.1"/></geometry></collision>
  </link>
  <link name="finger"/>
  <joint name="j1" type="prismatic">
    <parent link="base"/><child link="left"/><axis xyz="1 0 0"/>
    <limit lower="-2" upper="2" velocity="20" effort="1"/>
  </joint>
  <joint name="j2" type="prismatic">
    <parent link="base"/><child link="right"/><origin xyz="0 3 0"/><axis xyz="1 0 0"/>
    <limit lower="-2" upper="2" velocity="20" effort="1"/>
  </joint>
  <joint name="f" type="prismatic">
    <parent link="left"/><child link="finger"/><axis xyz="0 1 0"/>
    <limit lower="0" upper="0.1" velocity="1" effort="1"/>
  </joint>
</robot>
