<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="refugia_model" substanceUnits="item" extentUnits="item">
    <annotation><scenario xmlns="urn:refugia:scenario" digest="cae782ecd65bfccbceb4ec98ecba1b361271ba4a0bdc0b8b6565b71144bd4c4e">
format = 2
model = "individuals"
t_end = 100.0
sample_every = 1.0
release = [
    { species = "prey", time = 1.0, count = 5, per_area = true, replace = true },
]

[landscape]
kind = "single"
area = 4.0

[prey]
initial = 9.0
death = 0.0
starvation = 0.0
pesticide = 0.0
immigration = 0.0
dispersal = 0.0
dispersal_rule = "proportional"
dispersal_density = 1.0
selective = false
birth = 0.0
refuge = 0.0
refuge_fraction = 0.0

[predator]
death = 0.0
starvation = 0.0
pesticide = 0.0
immigration = 0.0
dispersal = 0.0
dispersal_rule = "proportional"
dispersal_density = 1.0
selective = false
birth = 0.0
birth_saturation = 0.0

[predation]
attack = 0.0
handling = 0.0
exponent = 1.0
conversion = 1.0
cooperation = 0.0
interference = 0.0

[food]
renewal = 0.0

[limits]
tolerance = 0.03
</scenario></annotation>
    <listOfCompartments>
      <compartment id="patch" spatialDimensions="2" size="4" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="prey" compartment="patch" initialAmount="36" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="predator" compartment="patch" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfEvents>
      <event id="step" useValuesFromTriggerTime="true">
        <trigger initialValue="false" persistent="true">
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <geq/>
              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> time </csymbol>
              <cn> 1 </cn>
            </apply>
          </math>
        </trigger>
        <listOfEventAssignments>
          <eventAssignment variable="prey">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <cn> 20 </cn>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
    </listOfEvents>
  </model>
</sbml>
