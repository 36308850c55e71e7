<?xml version="1.0" encoding="UTF-8"?>
<!-- sumo-gui's view settings for the overlay. Background, road and ink are palette.py's. -->
<viewsettings>
    <scheme name="v2x-twin">
        <opengl dither="0" fps="0"/>
        <background backgroundColor="#FFFFFF" showGrid="0"/>
        <edges laneEdgeMode="0" laneShowBorders="0" showLinkDecals="0" showLinkRules="1"
               widthExaggeration="1" minSize="0">
            <colorScheme name="uniform">
                <entry color="#C8C8C8" name="road"/>
                <entry color="#DCDCDC" name="sidewalk"/>
                <entry color="#DCDCDC" name="bike lane"/>
                <entry color="#DCDCDC" name="waterway"/>
                <entry color="#DCDCDC" name="railway"/>
                <entry color="#C8C8C8" name="rails on road"/>
                <entry color="#C8C8C8" name="no passenger"/>
                <entry color="#DCDCDC" name="closed"/>
                <entry color="#DCDCDC" name="connector"/>
                <entry color="#DCDCDC" name="forbidden"/>
            </colorScheme>
        </edges>
        <junctions junctionMode="0" drawShape="1" junction_minSize="0">
            <colorScheme name="uniform">
                <entry color="#C8C8C8"/>
            </colorScheme>
        </junctions>
        <!-- Quality 4 draws dots. Scale mode 14 sizes each by its parameter: 1 small to 3 large. -->
        <vehicles vehicleMode="2" vehicleQuality="4" showBlinker="0"
                  vehicle_minSize="0" vehicle_constantSize="1" vehicle_exaggeration="1"
                  vehicleScaleMode="14" vehicleScaleParam="radio.dot">
            <!-- Until the overlay colours it, a newcomer must not look like a state. -->
            <colorScheme name="given/assigned vehicle color">
                <entry color="#DCDCDC"/>
            </colorScheme>
            <scalingScheme name="by param (numerical)" interpolated="0">
                <entry color="0.7" threshold="0"/>
                <entry color="0.5" threshold="1"/>
                <entry color="0.7" threshold="2"/>
                <entry color="0.9" threshold="3"/>
                <entry color="0.7" threshold="4"/>
            </scalingScheme>
        </vehicles>
        <!-- Or the signs of rerouters and detectors would hide the vehicles. -->
        <additionals add_exaggeration="0.1"/>
        <pois poi_minSize="0" poiTextParam="twin.text" poiText_show="1" poiText_size="48"
              poiText_color="#1A1A1A" poiText_bgColor="0,0,0,0" poiText_constantSize="1"/>
        <polys poly_minSize="0"/>
        <legend showSizeLegend="1"/>
    </scheme>
</viewsettings>
