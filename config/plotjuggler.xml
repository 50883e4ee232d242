<?xml version="1.0" encoding="UTF-8"?>
<root>
 <tabbed_widget name="Main Window" parent="main_window">
  <Tab tab_name="controller" containers="1">
   <Container>
    <DockSplitter orientation="-" count="3" sizes="0.4;0.3;0.3">
     <DockArea name="Output and reference">
      <plot mode="TimeSeries" style="Lines" flip_x="false" flip_y="false">
       <range left="0" right="10" bottom="-1" top="1"/>
       <limitY/>
       <curve name="/status/sample/y[0]" color="#1f77b4"/>
       <curve name="/status/sample/reference[0]" color="#000000"/>
      </plot>
     </DockArea>
     <DockArea name="Command and applied input">
      <plot mode="TimeSeries" style="Lines" flip_x="false" flip_y="false">
       <range left="0" right="10" bottom="-1" top="1"/>
       <limitY/>
       <curve name="/status/u[0]" color="#ff7f0e"/>
       <curve name="/status/sample/u[0]" color="#7f7f7f"/>
      </plot>
     </DockArea>
     <DockSplitter orientation="|" count="3" sizes="0.34;0.33;0.33">
      <DockArea name="Prediction error">
       <plot mode="TimeSeries" style="Lines" flip_x="false" flip_y="false">
        <range left="0" right="10" bottom="-1" top="1"/>
        <limitY/>
        <curve name="/status/prediction_error[0]" color="#d62728"/>
       </plot>
      </DockArea>
      <DockArea name="Scheduling">
       <plot mode="TimeSeries" style="Lines" flip_x="false" flip_y="false">
        <range left="0" right="10" bottom="-1" top="1"/>
        <limitY/>
        <curve name="/status/p[0]" color="#2ca02c"/>
       </plot>
      </DockArea>
      <DockArea name="Step time (s)">
       <plot mode="TimeSeries" style="Lines" flip_x="false" flip_y="false">
        <range left="0" right="10" bottom="-1" top="1"/>
        <limitY/>
        <curve name="/status/step_time" color="#9467bd"/>
       </plot>
      </DockArea>
     </DockSplitter>
    </DockSplitter>
   </Container>
  </Tab>
  <currentTabIndex index="0"/>
 </tabbed_widget>
 <use_relative_time_offset enabled="1"/>
</root>
