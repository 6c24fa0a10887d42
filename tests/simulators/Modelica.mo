// Stand-ins for the few classes of the Modelica Standard Library that the export uses.
// The test puts the content of tables.txt in place of the word in capitals.
package Modelica
  package Blocks
    package Interfaces
      connector RealInput = input Real;
      connector RealOutput = output Real;
    end Interfaces;
    package Types
      type Extrapolation = enumeration(HoldLastPoint, LastTwoPoints);
    end Types;
    package Tables
      block CombiTable2Ds
        parameter Boolean tableOnFile;
        parameter String fileName;
        parameter String tableName;
        parameter Boolean verboseRead;
        parameter Modelica.Blocks.Types.Extrapolation extrapolation;
        Modelica.Blocks.Interfaces.RealInput u1;
        Modelica.Blocks.Interfaces.RealInput u2;
        Modelica.Blocks.Interfaces.RealOutput y;
      equation
        TABLES
      end CombiTable2Ds;
    end Tables;
  end Blocks;
  package Utilities
    package Files
      function loadResource
        input String uri;
        output String path;
      algorithm
        path := uri;
      end loadResource;
    end Files;
  end Utilities;
  package Electrical
    package Analog
      package Interfaces
        connector Pin
          Real v;
          flow Real i;
        end Pin;
        partial model OnePort
          Pin p;
          Pin n;
          Real v;
          Real i;
        equation
          v = p.v - n.v;
          0 = p.i + n.i;
          i = p.i;
        end OnePort;
      end Interfaces;
      package Sources
        model ConstantCurrent
          extends Modelica.Electrical.Analog.Interfaces.OnePort;
          parameter Real I;
        equation
          i = I;
        end ConstantCurrent;
      end Sources;
      package Basic
        model Ground
          Modelica.Electrical.Analog.Interfaces.Pin p;
        equation
          p.v = 0;
        end Ground;
      end Basic;
    end Analog;
  end Electrical;
  annotation(version = "4.0.0");
end Modelica;
