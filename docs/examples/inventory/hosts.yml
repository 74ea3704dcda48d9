---
staging:
  hosts:
    stage1:
      extension: "+15555550100"
production:
  hosts:
    voice1:
      extension: "+15555550100"
    voice2:
      extension: "+15555550101"
