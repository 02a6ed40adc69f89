version: v2
lint:
  use: [STANDARD, COMMENTS]
  # The service is called Oracle, not OracleService.
  except: [SERVICE_SUFFIX]
