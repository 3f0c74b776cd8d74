within;
package Study "What every exported study has, besides its Plant and its ClosedLoop"
  extends VPP.Icons.Package;
end Study;
