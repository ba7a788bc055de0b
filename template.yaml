AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: autopay-serverless - signed payment links in, payment events out

# What repeats is named (&name) where it first stands, then reused (*name) or extended (<<: *name).
# The SAM CLI writes it all out before CloudFormation, which cannot, sees the template.
Metadata: {cfn-lint: {config: {ignore_checks: [W1100]}}}

Parameters:
  GatewayEnvironment: {Type: String, Default: test, AllowedValues: [test, production],
    Description: "The gateway that this stack talks to. Use one stack for each."}
  TopicType: {Type: String, Default: standard, AllowedValues: [standard, fifo],
    Description: "FIFO keeps each order's events in order, but delivers to SQS only."}
  AlarmEmail: {Type: String, Default: "",
    Description: "Who is told of alarms. Optional."}
  StorePayerData: {Type: String, Default: "false", AllowedValues: ["true", "false"],
    Description: "Keep the payer's name, address and account number with the order."}
  EnablePayouts: {Type: String, Default: "false", AllowedValues: ["true", "false"],
    Description: "Lets the holders of PayoutsCallerPolicy pay the balance out."}
  ItnAllowedIps:
    Type: String
    Default: ""
    Description: Addresses or CIDR ranges that may post notifications, with commas. Empty allows all.
    # IPv4, IPv6 in full, or IPv6 with "::". A last comma is refused: SAM has cut the value at a space.
    AllowedPattern: "^ *((\
      (([1-9]?[0-9]|1[0-9]{2}|2[0-4][0-9]|25[0-5])[.]){3}([1-9]?[0-9]|1[0-9]{2}|2[0-4][0-9]|25[0-5])(/([12]?[0-9]|3[0-2]))?|\
      (([0-9A-Fa-f]{1,4}:){7}[0-9A-Fa-f]{1,4}|\
      (?!(:*[0-9A-Fa-f]+\\b){8})(([0-9A-Fa-f]{1,4}:)+|:)((:[0-9A-Fa-f]{1,4})+|:))(/([1-9]?[0-9]|1[01][0-9]|12[0-8]))?\
      )( *, *(?=[^ ])| +|$))*$"
    ConstraintDescription: must be addresses or CIDR ranges with commas and no spaces, as in 192.0.2.1,198.51.100.0/24
  ItnRateLimit: {Type: Number, Default: 500, MinValue: 1,
    Description: "Requests a second for POST /itn."}
  RouteRateLimit: {Type: Number, Default: 100, MinValue: 1,
    Description: "Requests a second for each of links, order look-up, the pay page and returns."}
  GatewayRateLimit: {Type: Number, Default: 10, MinValue: 1,
    Description: "Requests a second for each other route. Most of them wait for the gateway."}
  PublishersPerShard: {Type: Number, Default: 1, MinValue: 1, MaxValue: 10,
    Description: "Publishers that may run at once for each shard of the stream. They use the account's concurrency."}
  DomainName: {Type: String, Default: "",
    Description: "A custom domain for the API. Optional; needs CertificateArn."}
  CertificateArn: {Type: String, Default: "",
    Description: "An ACM certificate for DomainName, in this region."}
  Tracing: {Type: String, Default: PassThrough, AllowedValues: [PassThrough, Active],
    Description: "Active sends Lambda's traces to X-Ray."}
  LogRetentionDays: {Type: Number, Default: 90, AllowedValues: [7, 14, 30, 60, 90, 180, 365, 731, 1827, 3653]}
  Architecture: {Type: String, Default: arm64, AllowedValues: [arm64, x86_64],
    Description: "One build serves both."}
  GatewayUrl: {Type: String, Default: "", AllowedPattern: '^(https://\S+|http://127\.0\.0\.1:\S+)?$',
    Description: "Replaces the gateway's address, if Autopay gave you another."}
  GatewayStartPath: {Type: String, Default: /payment, AllowedPattern: '^/\S*$',
    Description: "The path that starts a payment, if Autopay gave you another."}
  EnableBackOffice: {Type: String, Default: "false", AllowedValues: ["true", "false"],
    Description: "Serves the staff's pages at the output BackOfficeUrl. Turning it off deletes the staff's accounts."}
  BackOfficeIssuer: {Type: String, Default: "", AllowedPattern: '^(https://\S+)?$',
    Description: "Your own OpenID provider, in place of a Cognito pool. Optional; needs BackOfficeClientId."}
  BackOfficeClientId: {Type: String, Default: "",
    Description: "The client that you registered with BackOfficeIssuer. Its redirect address is BackOfficeUrl/callback."}
  BackOfficeClientSecretArn: {Type: String, Default: "", AllowedPattern: '^(arn:[^*?\s]+)?$',
    Description: "A secret in Secrets Manager that holds that client's secret, if it has one."}
  BackOfficeRolesClaim: {Type: String, Default: roles, MinLength: 1,
    Description: "The claim in which BackOfficeIssuer's ID tokens list viewer, support or manager."}
  BackOfficeManagedLogin: {Type: String, Default: "true", AllowedValues: ["true", "false"],
    Description: "false gives Cognito's classic sign-in page, for emulators that lack the current one."}

Rules:
  DomainNeedsCertificate:
    RuleCondition: !Not [!Equals [!Ref DomainName, ""]]
    Assertions:
      - Assert: !Not [!Equals [!Ref CertificateArn, ""]]
        AssertDescription: DomainName needs CertificateArn.
  IssuerNeedsClient:
    RuleCondition: !Not [!Equals [!Ref BackOfficeIssuer, ""]]
    Assertions:
      - Assert: !Not [!Equals [!Ref BackOfficeClientId, ""]]
        AssertDescription: BackOfficeIssuer needs BackOfficeClientId.

Mappings:
  Gateways:
    test: {Url: "https://testpay.autopay.eu"}
    production: {Url: "https://pay.autopay.eu"}

Conditions:
  IsProduction: !Equals [!Ref GatewayEnvironment, production]
  IsFifo: !Equals [!Ref TopicType, fifo]
  IsTraced: !Equals [!Ref Tracing, Active]
  HasAlarmEmail: !Not [!Equals [!Ref AlarmEmail, ""]]
  HasDomain: !Not [!Equals [!Ref DomainName, ""]]
  HasGatewayUrl: !Not [!Equals [!Ref GatewayUrl, ""]]
  HasOffice: !Equals [!Ref EnableBackOffice, "true"]
  HasStaffPool: !And [!Condition HasOffice, !Equals [!Ref BackOfficeIssuer, ""]]
  HasManagedLogin: !And [!Condition HasStaffPool, !Equals [!Ref BackOfficeManagedLogin, "true"]]
  HasClientSecret: !And [!Not [!Equals [!Ref BackOfficeIssuer, ""]], !Not [!Equals [!Ref BackOfficeClientSecretArn, ""]]]

Globals:
  Function:
    CodeUri: src
    Runtime: python3.13
    Architectures: [!Ref Architecture]
    Layers: [!Ref Dependencies]
    MemorySize: 512
    Timeout: 29  # the API gives up at 30
    Tracing: !Ref Tracing
    # Metrics travel as INFO lines. WARN drops Lambda's own lines, which would be most of the log bill.
    LoggingConfig: {LogGroup: !Ref FunctionLogs, LogFormat: JSON, ApplicationLogLevel: INFO, SystemLogLevel: WARN}
    Environment:
      Variables:
        STACK_NAME: !Ref AWS::StackName
        TABLE_NAME: !Ref Table
        API_KEYS_TABLE: !Ref ApiKeysTable
        GATEWAY_ENVIRONMENT: !Ref GatewayEnvironment
        SERVICES_SECRET: !Ref ServicesSecret
        GATEWAY_URL: !If [HasGatewayUrl, !Ref GatewayUrl, !FindInMap [Gateways, !Ref GatewayEnvironment, Url]]
        GATEWAY_START_PATH: !Ref GatewayStartPath
        PUBLIC_URL: !If [HasDomain, !Sub "https://${DomainName}", ""]
        AWS_ENDPOINT_URL: !Ref AWS::NoValue  # unset; `sam local` passes on only what is declared
        GATEWAY_BROWSER_URL: !Ref AWS::NoValue  # likewise; its containers and the browser name the host differently

Resources:

  # -------------------- Data

  # This and the next two outlive the stack, unless its very first deployment fails.
  Table:
    Type: AWS::DynamoDB::Table
    <<: &kept {DeletionPolicy: RetainExceptOnCreate, UpdateReplacePolicy: Retain}
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: due_shard, AttributeType: S}
        - {AttributeName: due_at, AttributeType: S}
        - {AttributeName: list_shard, AttributeType: S}
        - {AttributeName: list_at, AttributeType: S}
      KeySchema: [{AttributeName: pk, KeyType: HASH}]
      GlobalSecondaryIndexes:
        - IndexName: due
          KeySchema: [{AttributeName: due_shard, KeyType: HASH}, {AttributeName: due_at, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}
        - IndexName: list
          KeySchema: [{AttributeName: list_shard, KeyType: HASH}, {AttributeName: list_at, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}
      StreamSpecification: {StreamViewType: NEW_AND_OLD_IMAGES}
      DeletionProtectionEnabled: !If [IsProduction, true, false]
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      SSESpecification: {SSEEnabled: true}

  # It has no value here, so no update of the stack can overwrite the keys.
  ServicesSecret:
    Type: AWS::SecretsManager::Secret
    <<: *kept
    Properties:
      Description: Autopay services and their shared keys. Managed by `autopay services`.

  FailedBatches:
    Type: AWS::S3::Bucket
    <<: *kept
    Properties:
      BucketEncryption:
        ServerSideEncryptionConfiguration: [{ServerSideEncryptionByDefault: {SSEAlgorithm: AES256}}]
      PublicAccessBlockConfiguration:
        {BlockPublicAcls: true, BlockPublicPolicy: true, IgnorePublicAcls: true, RestrictPublicBuckets: true}
      LifecycleConfiguration:
        Rules: [{Status: Enabled, ExpirationInDays: 90}]

  # Refused notifications, while `autopay itn capture` is on, and the state of the fallback. It goes with the stack.
  CapturesTable:
    Type: AWS::DynamoDB::Table
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions: [{AttributeName: pk, AttributeType: S}]
      KeySchema: [{AttributeName: pk, KeyType: HASH}]
      TimeToLiveSpecification: {AttributeName: expires, Enabled: true}
      SSESpecification: {SSEEnabled: true}

  # The hashes of API keys. It has no backups, since restoring one would bring revoked keys back.
  ApiKeysTable:
    Type: AWS::DynamoDB::Table
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions: [{AttributeName: pk, AttributeType: S}]
      KeySchema: [{AttributeName: pk, KeyType: HASH}]
      SSESpecification: {SSEEnabled: true}

  # Search keys and the ledger. It has no backups, since `autopay table rebuild` derives it all.
  ReadModelTable:
    Type: AWS::DynamoDB::Table
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions: [{AttributeName: pk, AttributeType: S}, {AttributeName: sk, AttributeType: S}]
      KeySchema: [{AttributeName: pk, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
      SSESpecification: {SSEEnabled: true}

  # -------------------- What the shop uses

  Api:
    Type: AWS::Serverless::HttpApi
    Properties:
      Auth: {EnableIamAuthorizer: true}
      # Most routes keep these. One with settings of its own blocks any update that would remove it.
      DefaultRouteSettings: {ThrottlingRateLimit: !Ref GatewayRateLimit, ThrottlingBurstLimit: !Ref GatewayRateLimit}
      AccessLogSettings:
        DestinationArn: !GetAtt AccessLogs.Arn
        # The route, never the path or the query: those hold tokens and hashes.
        Format: '{"id":"$context.requestId","route":"$context.routeKey","status":"$context.status","ms":"$context.responseLatency","error":"$context.integrationErrorMessage"}'

  ApiDomain:
    Type: AWS::ApiGatewayV2::DomainName
    Condition: HasDomain
    # The linter tries the parameter's empty default, which the rule above excludes here.
    Metadata: {cfn-lint: {config: {ignore_checks: [W1030]}}}
    Properties:
      DomainName: !Ref DomainName
      DomainNameConfigurations: [{CertificateArn: !Ref CertificateArn, EndpointType: REGIONAL, SecurityPolicy: TLS_1_2}]

  ApiDomainMapping:
    Type: AWS::ApiGatewayV2::ApiMapping
    Condition: HasDomain
    Properties: {ApiId: !Ref Api, DomainName: !Ref ApiDomain, Stage: !Ref Api.Stage}

  EventsTopic:
    Type: AWS::SNS::Topic
    Properties:
      TopicName: !If [IsFifo, !Sub "${AWS::StackName}-events.fifo", !Sub "${AWS::StackName}-events"]
      FifoTopic: !If [IsFifo, true, !Ref "AWS::NoValue"]
      KmsMasterKeyId: alias/aws/sns

  CallerPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Lets a shop call the merchant's routes
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: execute-api:Invoke
            Resource:
              # Generated by `make generate`: the routes but for payouts.
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/POST/links
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/GET/orders
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/GET/ledger
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/GET/mandates
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/GET/orders/*
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/GET/unknown-orders/*
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/POST/orders/*
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/GET/balance
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/GET/channels
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/GET/legal-texts
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/GET/mandates/*
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/POST/mandates/*
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/DELETE/mandates/*
              # End of the generated part.

  PayoutsCallerPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Lets its holder pay the balance out
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: execute-api:Invoke
            Resource:
              # Generated by `make generate`: the payouts' routes.
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/GET/payouts
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/POST/payouts
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/GET/payouts/*
              # End of the generated part.

  ReadOnlyCallerPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Lets its holder call every GET route, and change nothing
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: execute-api:Invoke
            # The stage is named: a * there also spans slashes, and would match a POST to the order "GET".
            Resource:
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/$default/GET/*

  # -------------------- Shared by all functions

  Dependencies:
    Type: AWS::Serverless::LayerVersion
    Metadata: {BuildMethod: makefile, BuildArchitecture: arm64}
    Properties:
      ContentUri: layers
      CompatibleRuntimes: [python3.13]
      CompatibleArchitectures: [arm64, x86_64]
      RetentionPolicy: Delete

  # The roles are written out because those that SAM makes may log to any group and read any stream.
  TelemetryPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action:
              - logs:CreateLogStream
              - logs:PutLogEvents
            Resource: !GetAtt FunctionLogs.Arn
          - !If
            - IsTraced
            - Effect: Allow
              Action:
                - xray:PutTraceSegments
                - xray:PutTelemetryRecords
              Resource: "*"
            - !Ref AWS::NoValue

  # -------------------- The events

  PublisherFunction:
    Type: AWS::Serverless::Function
    Metadata: &build {BuildMethod: makefile, ContextPath: layers, WorkingDirectory: .}
    Properties:
      Description: Publishes the events that the table's stream brings
      Handler: autopay.handlers.publisher.handler
      Role: !GetAtt PublisherRole.Arn
      Timeout: 60
      Environment: {Variables: {TOPIC_ARN: !Ref EventsTopic}}
      Events:
        Stream:
          Type: DynamoDB
          Properties:
            Stream: !GetAtt Table.StreamArn
            StartingPosition: TRIM_HORIZON
            BatchSize: 100
            ParallelizationFactor: !Ref PublishersPerShard  # one item's records still stay in order
            FilterCriteria:
              Filters: [{Pattern: '{"dynamodb": {"NewImage": {"events": {"N": [{"exists": true}]}}}}'}]
            FunctionResponseTypes: [ReportBatchItemFailures]
            BisectBatchOnFunctionError: true
            MaximumRecordAgeInSeconds: 21600
            DestinationConfig: {OnFailure: {Destination: !GetAtt FailedBatches.Arn}}
            MetricsConfig: {Metrics: [EventCount]}
  PublisherRole:
    Type: AWS::IAM::Role
    Properties:
      <<: &role
        AssumeRolePolicyDocument:
          Statement:
            - Effect: Allow
              Action: sts:AssumeRole
              Principal: {Service: lambda.amazonaws.com}
        ManagedPolicyArns: [!Ref TelemetryPolicy]
      Policies:
        - PolicyName: publisher
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: sns:Publish
                Resource: !Ref EventsTopic
              - &listStreams
                Effect: Allow
                Action: dynamodb:ListStreams
                Resource: "*"  # the action takes no resource
              - &readStream
                Effect: Allow
                Action:
                  - dynamodb:DescribeStream
                  - dynamodb:GetRecords
                  - dynamodb:GetShardIterator
                Resource: !GetAtt Table.StreamArn
              - Effect: Allow
                Action:
                  - s3:ListBucket
                  - s3:PutObject
                Resource:
                  - !GetAtt FailedBatches.Arn
                  - !Sub "${FailedBatches.Arn}/*"
                Condition: {StringEquals: {"s3:ResourceAccount": !Ref "AWS::AccountId"}}

  # -------------------- The gateway's notifications, and those that never came

  ItnFunction:
    # The stream's readers are updated first, so that they can read whatever the others' new code writes.
    <<: &function {Type: AWS::Serverless::Function, Metadata: *build, DependsOn: [PublisherFunction, IndexerFunction]}
    Properties:
      Description: Verifies, stores and confirms notifications
      Handler: autopay.handlers.itn.handler
      Role: !GetAtt ItnRole.Arn
      Timeout: 15
      Environment:
        Variables:
          ITN_ALLOWED_IPS: !Ref ItnAllowedIps
          STORE_PAYER_DATA: !Ref StorePayerData
          CAPTURES_TABLE: !Ref CapturesTable
      Events:
        Notify: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /itn,
          RouteSettings: {ThrottlingRateLimit: !Ref ItnRateLimit, ThrottlingBurstLimit: !Ref ItnRateLimit}}}
        Probe: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: /itn}}
        ProbeHead: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: HEAD, Path: /itn}}
  ItnRole:
    Type: AWS::IAM::Role
    Properties:
      <<: *role
      Policies:
        - PolicyName: itn
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - &readRecord
                Effect: Allow
                Action: dynamodb:GetItem
                Resource: !GetAtt Table.Arn
              - &writeRecord
                Effect: Allow
                Action: dynamodb:PutItem
                Resource: !GetAtt Table.Arn
              # Id and Ref are both the ARN on AWS, but ministack, which tests these roles, gives Ref a name.
              - &readServices
                Effect: Allow
                Action: secretsmanager:GetSecretValue
                Resource: !GetAtt ServicesSecret.Id
              - Effect: Allow
                Action: dynamodb:PutItem
                Resource: !GetAtt CapturesTable.Arn
              - &readFallbackState
                Effect: Allow
                Action: dynamodb:GetItem
                Resource: !GetAtt CapturesTable.Arn

  ReconcilerFunction:
    <<: *function
    Properties:
      Description: Asks the gateway about open orders and refunds
      Handler: autopay.handlers.reconciler.handler
      Role: !GetAtt ReconcilerRole.Arn
      Timeout: 90
      Environment: {Variables: {READ_MODEL_TABLE: !Ref ReadModelTable}}
      Events:
        EveryMinute: {Type: Schedule, Properties: {Schedule: rate(1 minute)}}
  ReconcilerRole:
    Type: AWS::IAM::Role
    Properties:
      <<: *role
      Policies:
        - PolicyName: reconciler
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - *readRecord
              - *writeRecord
              - *readServices
              - &queryDue
                Effect: Allow
                Action: dynamodb:Query
                Resource: !Sub "${Table.Arn}/index/due"
              # To keep the alarms raised, and to take repaired items off the list of damaged ones.
              - &readRecords
                Effect: Allow
                Action: dynamodb:BatchGetItem
                Resource: !GetAtt Table.Arn
              - &readModel
                Effect: Allow
                Action:
                  - dynamodb:GetItem
                  - dynamodb:Query
                Resource: !GetAtt ReadModelTable.Arn
              - &writeModel
                Effect: Allow
                Action:
                  - dynamodb:PutItem
                  - dynamodb:BatchWriteItem
                Resource: !GetAtt ReadModelTable.Arn

  # -------------------- The read model

  IndexerFunction:
    <<: *function
    DependsOn: PublisherFunction
    Properties:
      Description: Writes search keys and ledger entries from the table's stream
      Handler: autopay.handlers.indexer.handler
      Role: !GetAtt IndexerRole.Arn
      Timeout: 120
      Environment: {Variables: {READ_MODEL_TABLE: !Ref ReadModelTable}}
      Events:
        # A failed batch is retried for as long as the stream keeps it. After that, a rebuild repairs the gap.
        Stream: {Type: DynamoDB, Properties: {Stream: !GetAtt Table.StreamArn, StartingPosition: TRIM_HORIZON,
          BatchSize: 500, MaximumBatchingWindowInSeconds: 2, FunctionResponseTypes: [ReportBatchItemFailures]}}
  IndexerRole:
    Type: AWS::IAM::Role
    Properties:
      <<: *role
      Policies:
        - PolicyName: indexer
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - *listStreams
              - *readStream
              # One page, on its first run.
              - Effect: Allow
                Action: dynamodb:Scan
                Resource: !GetAtt Table.Arn
              - *readRecords
              - *readModel
              - *writeModel

  # -------------------- The payer's pages

  PayFunction:
    <<: *function
    Properties:
      Description: Shows the pay page
      Handler: autopay.handlers.pay.handler
      Role: !GetAtt PayRole.Arn
      Events:
        Pay: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/pay/{service_id}/{order_id}/{token}",
          RouteSettings: &busy {ThrottlingRateLimit: !Ref RouteRateLimit, ThrottlingBurstLimit: !Ref RouteRateLimit}}}
        PayHead: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: HEAD, Path: "/pay/{service_id}/{order_id}/{token}"}}
        # A link with a slash after it. A route cannot end in one, but a greedy variable may be empty.
        PaySlash: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/pay/{service_id}/{order_id}/{token}/{rest+}"}}
        PaySlashHead: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: HEAD, Path: "/pay/{service_id}/{order_id}/{token}/{rest+}"}}
  PayRole:
    Type: AWS::IAM::Role
    Properties:
      <<: *role
      Policies:
        - PolicyName: pay
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - *readRecord
              - *readServices

  CheckoutFunction:
    <<: *function
    Properties:
      Description: Starts the payment that the payer chose
      Handler: autopay.handlers.checkout.handler
      Role: !GetAtt CheckoutRole.Arn
      Events:
        Choose: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/pay/{service_id}/{order_id}/{token}"}}
  CheckoutRole:
    Type: AWS::IAM::Role
    Properties:
      <<: *role
      Policies:
        - PolicyName: checkout
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - *readRecord
              - *writeRecord
              - *readServices

  ReturnsFunction:
    <<: *function
    Properties:
      Description: Takes the payer back from the gateway
      Handler: autopay.handlers.returns.handler
      Role: !GetAtt ReturnsRole.Arn
      Environment:
        Variables: {CAPTURES_TABLE: !Ref CapturesTable}
      Events:
        Return: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: /return, RouteSettings: *busy}}
        ReturnHead: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: HEAD, Path: /return}}
  ReturnsRole:
    Type: AWS::IAM::Role
    Properties:
      <<: *role
      Policies:
        - PolicyName: returns
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - *readRecord
              - *writeRecord
              - *readServices
              - *readFallbackState

  # -------------------- The merchant's API
  # Each route has a twin under /v1, with no authorizer: there the function checks an API key.

  LinksFunction:
    <<: *function
    Properties:
      Description: Creates orders and their signed links
      Handler: autopay.handlers.links.handler
      Role: !GetAtt LinksRole.Arn
      Events:
        # Generated by `make generate`: the routes of handlers/links.py.
        Create: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/links", Auth: {Authorizer: AWS_IAM}, RouteSettings: *busy}}
        CreateV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/v1/links", RouteSettings: *busy}}
        # End of the generated part.
  LinksRole:
    Type: AWS::IAM::Role
    Properties:
      <<: *role
      Policies:
        - PolicyName: links
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - *readRecord
              - *writeRecord
              - *readServices
              - &readApiKey
                Effect: Allow
                Action: dynamodb:GetItem
                Resource: !GetAtt ApiKeysTable.Arn

  OrdersFunction:
    <<: *function
    Properties:
      Description: Reads an order
      Handler: autopay.handlers.orders.handler
      Role: !GetAtt OrdersRole.Arn
      Events:
        # Generated by `make generate`: the routes of handlers/orders.py.
        Get: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/orders/{service_id}/{order_id}", Auth: {Authorizer: AWS_IAM}, RouteSettings: *busy}}
        GetV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/v1/orders/{service_id}/{order_id}", RouteSettings: *busy}}
        GetUnknownOrder: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/unknown-orders/{service_id}/{order_id}", Auth: {Authorizer: AWS_IAM}}}
        GetUnknownOrderV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/v1/unknown-orders/{service_id}/{order_id}"}}
        # End of the generated part.
  OrdersRole:
    Type: AWS::IAM::Role
    Properties:
      <<: *role
      Policies:
        - PolicyName: orders
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - *readApiKey
              - *readRecord

  ListingFunction:
    <<: *function
    Properties:
      Description: Lists and searches orders, the ledger, mandates and payouts
      Handler: autopay.handlers.listing.handler
      Role: !GetAtt ListingRole.Arn
      Environment: {Variables: {READ_MODEL_TABLE: !Ref ReadModelTable}}
      Events:
        # Generated by `make generate`: the routes of handlers/listing.py.
        List: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/orders", Auth: {Authorizer: AWS_IAM}}}
        ListV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/v1/orders"}}
        Ledger: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/ledger", Auth: {Authorizer: AWS_IAM}}}
        LedgerV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/v1/ledger"}}
        Mandates: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/mandates", Auth: {Authorizer: AWS_IAM}}}
        MandatesV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/v1/mandates"}}
        Payouts: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/payouts", Auth: {Authorizer: AWS_IAM}}}
        PayoutsV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/v1/payouts"}}
        # End of the generated part.
  ListingRole:
    Type: AWS::IAM::Role
    Properties:
      <<: *role
      Policies:
        - PolicyName: listing
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - *readApiKey
              - *readRecord
              - *readServices
              - *queryDue
              - *readModel
              - &queryList
                Effect: Allow
                Action: dynamodb:Query
                Resource: !Sub "${Table.Arn}/index/list"
              - *readRecords
              # The indexes hold only keys. They are scanned only until the indexer's first run.
              - &scanIndexes
                Effect: Allow
                Action: dynamodb:Scan
                Resource: !Sub "${Table.Arn}/index/*"
              - Effect: Allow
                Action: dynamodb:PutItem
                Resource: !GetAtt ReadModelTable.Arn
                Condition:
                  ForAllValues:StringEquals: {"dynamodb:LeadingKeys": [DAMAGE]}

  ChannelsFunction:
    <<: *function
    Properties:
      Description: Reads channels, legal texts and the balance at the gateway
      Handler: autopay.handlers.channels.handler
      Role: !GetAtt ChannelsRole.Arn
      Events:
        # Generated by `make generate`: the routes of handlers/channels.py.
        Balance: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/balance", Auth: {Authorizer: AWS_IAM}}}
        BalanceV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/v1/balance"}}
        List: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/channels", Auth: {Authorizer: AWS_IAM}}}
        ListV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/v1/channels"}}
        LegalTexts: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/legal-texts", Auth: {Authorizer: AWS_IAM}}}
        LegalTextsV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/v1/legal-texts"}}
        # End of the generated part.
  ChannelsRole:
    Type: AWS::IAM::Role
    Properties:
      <<: *role
      Policies:
        - PolicyName: channels
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - *readApiKey
              - *readServices

  ActionsFunction:
    <<: *function
    Properties:
      Description: Acts on orders, and pays the balance out
      Handler: autopay.handlers.actions.handler
      Role: !GetAtt ActionsRole.Arn
      Environment: {Variables: {PAYOUTS_ENABLED: !Ref EnablePayouts, CAPTURES_TABLE: !Ref CapturesTable}}
      Events:
        # Generated by `make generate`: the routes of handlers/actions.py.
        Capture: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/orders/{service_id}/{order_id}/capture", Auth: {Authorizer: AWS_IAM}}}
        CaptureV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/v1/orders/{service_id}/{order_id}/capture"}}
        ImportOrder: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/orders/{service_id}/{order_id}/import", Auth: {Authorizer: AWS_IAM}}}
        ImportOrderV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/v1/orders/{service_id}/{order_id}/import"}}
        Sync: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/orders/{service_id}/{order_id}/sync", Auth: {Authorizer: AWS_IAM}}}
        SyncV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/v1/orders/{service_id}/{order_id}/sync"}}
        Cancel: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/orders/{service_id}/{order_id}/cancel", Auth: {Authorizer: AWS_IAM}}}
        CancelV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/v1/orders/{service_id}/{order_id}/cancel"}}
        CloseRefund: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/orders/{service_id}/{order_id}/close-refund", Auth: {Authorizer: AWS_IAM}}}
        CloseRefundV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/v1/orders/{service_id}/{order_id}/close-refund"}}
        CreatePayout: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/payouts", Auth: {Authorizer: AWS_IAM}}}
        CreatePayoutV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/v1/payouts"}}
        GetPayout: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/payouts/{service_id}/{payout_id}", Auth: {Authorizer: AWS_IAM}}}
        GetPayoutV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/v1/payouts/{service_id}/{payout_id}"}}
        Refunds: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/orders/{service_id}/{order_id}/refunds", Auth: {Authorizer: AWS_IAM}}}
        RefundsV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/v1/orders/{service_id}/{order_id}/refunds"}}
        Review: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/orders/{service_id}/{order_id}/review", Auth: {Authorizer: AWS_IAM}}}
        ReviewV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/v1/orders/{service_id}/{order_id}/review"}}
        Start: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/orders/{service_id}/{order_id}/start", Auth: {Authorizer: AWS_IAM}}}
        StartV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/v1/orders/{service_id}/{order_id}/start"}}
        # End of the generated part.
  ActionsRole:
    Type: AWS::IAM::Role
    Properties:
      <<: *role
      Policies:
        - PolicyName: actions
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - *readApiKey
              - *readRecord
              - *writeRecord
              - *readServices
              # An import looks for an RPDN that was passed on to the old system.
              - Effect: Allow
                Action: dynamodb:GetItem
                Resource: !GetAtt CapturesTable.Arn
                Condition:
                  ForAllValues:StringLike: {"dynamodb:LeadingKeys": ["RPDN#*"]}

  MandatesFunction:
    <<: *function
    Properties:
      Description: Reads, charges and stops mandates
      Handler: autopay.handlers.mandates.handler
      Role: !GetAtt MandatesRole.Arn
      Events:
        # Generated by `make generate`: the routes of handlers/mandates.py.
        Get: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/mandates/{service_id}/{order_id}", Auth: {Authorizer: AWS_IAM}}}
        GetV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/v1/mandates/{service_id}/{order_id}"}}
        Charge: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/mandates/{service_id}/{order_id}/charges", Auth: {Authorizer: AWS_IAM}}}
        ChargeV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: "/v1/mandates/{service_id}/{order_id}/charges"}}
        Stop: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: DELETE, Path: "/mandates/{service_id}/{order_id}", Auth: {Authorizer: AWS_IAM}}}
        StopV1: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: DELETE, Path: "/v1/mandates/{service_id}/{order_id}"}}
        # End of the generated part.
  MandatesRole:
    Type: AWS::IAM::Role
    Properties:
      <<: *role
      Policies:
        - PolicyName: mandates
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - *readApiKey
              - *readRecord
              - *writeRecord
              - *readServices

  # -------------------- The back office

  # A host of its own, so that the staff's cookies never reach the payer's pages. It is not a SAM
  # HttpApi, with which the API, the function and the sign-in client would depend on each other.
  OfficeApi:
    Type: AWS::ApiGatewayV2::Api
    Condition: HasOffice
    Properties: {Name: !Sub "${AWS::StackName}-office", ProtocolType: HTTP}
  OfficeIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasOffice
    Properties: {ApiId: !Ref OfficeApi, IntegrationType: AWS_PROXY, IntegrationUri: !GetAtt OfficeFunction.Arn, PayloadFormatVersion: "2.0"}
  OfficeRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasOffice
    Properties: {ApiId: !Ref OfficeApi, RouteKey: $default, Target: !Sub "integrations/${OfficeIntegration}"}
  OfficeStage:
    Type: AWS::ApiGatewayV2::Stage
    Condition: HasOffice
    Properties:
      ApiId: !Ref OfficeApi
      StageName: $default
      AutoDeploy: true
      DefaultRouteSettings: {ThrottlingRateLimit: 10, ThrottlingBurstLimit: 30}
      AccessLogSettings:
        DestinationArn: !GetAtt OfficeAccessLogs.Arn
        # Never the path or the query: those hold sign-in codes and what the staff search for.
        Format: '{"id":"$context.requestId","status":"$context.status","ms":"$context.responseLatency","error":"$context.integrationErrorMessage"}'
  OfficeAccessLogs: {Type: AWS::Logs::LogGroup, Condition: HasOffice, Properties: {RetentionInDays: !Ref LogRetentionDays}}
  OfficePermission:
    Type: AWS::Lambda::Permission
    Condition: HasOffice
    Properties:
      FunctionName: !Ref OfficeFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${OfficeApi}/*

  OfficeFunction:
    <<: *function
    Condition: HasOffice
    Properties:
      Description: Serves the staff's pages
      Handler: autopay.handlers.office.handler
      Role: !GetAtt OfficeRole.Arn
      Layers: [!Ref OfficeDependencies]  # on top of the shared one
      MemorySize: 1024
      Environment:
        Variables:
          # The links that the staff make lead to the payer's API, not to this one.
          PUBLIC_URL: !If [HasDomain, !Sub "https://${DomainName}", !Sub "https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}"]
          OFFICE_URL: !Sub "https://${OfficeApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}"
          READ_MODEL_TABLE: !Ref ReadModelTable
          WEBHOOKS_TABLE: !Ref WebhooksTable
          OFFICE_SESSIONS_TABLE: !Ref SessionsTable
          OIDC_ISSUER: !If [HasStaffPool, !Sub "https://cognito-idp.${AWS::Region}.${AWS::URLSuffix}/${StaffPool}", !Ref BackOfficeIssuer]
          OIDC_CLIENT_ID: !If [HasStaffPool, !Ref StaffClient, !Ref BackOfficeClientId]
          OIDC_CLIENT_SECRET_ID: !If [HasClientSecret, !Ref BackOfficeClientSecretArn, ""]
          OIDC_ROLES_CLAIM: !If [HasStaffPool, "cognito:groups", !Ref BackOfficeRolesClaim]
  OfficeRole:
    Type: AWS::IAM::Role
    Condition: HasOffice
    Properties:
      <<: *role
      Policies:
        - PolicyName: office
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - *readRecord
              - *writeRecord
              - *readServices
              - *queryDue
              - *readModel
              - *queryList
              - *readRecords
              - *scanIndexes
              - Effect: Allow
                Action:
                  - dynamodb:PutItem
                  - dynamodb:BatchWriteItem
                Resource: !GetAtt ReadModelTable.Arn
                Condition:
                  ForAllValues:StringEquals: {"dynamodb:LeadingKeys": [DAMAGE, DAMAGE-CLOSED]}
              - Effect: Allow
                Action:
                  - dynamodb:GetItem
                  - dynamodb:PutItem
                  - dynamodb:DeleteItem
                Resource: !GetAtt SessionsTable.Arn
              - &useWebhooksTable
                Effect: Allow
                Action:
                  - dynamodb:GetItem
                  - dynamodb:PutItem
                  - dynamodb:Query
                Resource:
                  - !GetAtt WebhooksTable.Arn
                  - !Sub "${WebhooksTable.Arn}/index/*"
        - !If
          - HasClientSecret
          - PolicyName: client-secret
            PolicyDocument:
              Version: "2012-10-17"
              Statement:
                - Effect: Allow
                  Action: secretsmanager:GetSecretValue
                  Resource: !Ref BackOfficeClientSecretArn
          - !Ref AWS::NoValue
  OfficeDependencies:
    Type: AWS::Serverless::LayerVersion
    Condition: HasOffice
    Metadata: {BuildMethod: makefile, BuildArchitecture: arm64}
    Properties:
      ContentUri: layers
      CompatibleRuntimes: [python3.13]
      CompatibleArchitectures: [arm64, x86_64]
      RetentionPolicy: Delete
  SessionsTable:
    Type: AWS::DynamoDB::Table
    Condition: HasOffice
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions: [{AttributeName: pk, AttributeType: S}]
      KeySchema: [{AttributeName: pk, KeyType: HASH}]
      TimeToLiveSpecification: {AttributeName: expires, Enabled: true}
      SSESpecification: {SSEEnabled: true}

  # Managed by `autopay staff`. A person's group is their role.
  StaffPool:
    Type: AWS::Cognito::UserPool
    Condition: HasStaffPool
    Properties:
      UserPoolTier: ESSENTIALS
      UsernameAttributes: [email]
      UsernameConfiguration: {CaseSensitive: false}
      # Refunds record the address of who asked, so nobody may change their own.
      Schema: [{Name: email, Required: true, Mutable: false}]
      AutoVerifiedAttributes: [email]
      AccountRecoverySetting: {RecoveryMechanisms: [{Name: verified_email, Priority: 1}]}
      Policies: {PasswordPolicy: {MinimumLength: 12, TemporaryPasswordValidityDays: 7}}
      MfaConfiguration: "ON"
      EnabledMfas: [SOFTWARE_TOKEN_MFA]
      AdminCreateUserConfig:
        AllowAdminCreateUserOnly: true
        InviteMessageTemplate:
          EmailSubject: Panel płatności / Payments back office
          EmailMessage: !Sub >-
            <p>https://${OfficeApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}</p>
            <p>Login / Username: {username}</p><p>Hasło tymczasowe / Temporary password: {####}</p>
  StaffViewers: {<<: &group {Type: AWS::Cognito::UserPoolGroup, Condition: HasStaffPool},
    Properties: {UserPoolId: !Ref StaffPool, GroupName: viewer}}
  StaffSupport: {<<: *group, Properties: {UserPoolId: !Ref StaffPool, GroupName: support}}
  StaffManagers: {<<: *group, Properties: {UserPoolId: !Ref StaffPool, GroupName: manager}}
  StaffClient:
    Type: AWS::Cognito::UserPoolClient
    Condition: HasStaffPool
    Properties:
      UserPoolId: !Ref StaffPool
      SupportedIdentityProviders: [COGNITO]
      AllowedOAuthFlowsUserPoolClient: true
      AllowedOAuthFlows: [code]
      AllowedOAuthScopes: [openid, email]
      ExplicitAuthFlows: [ALLOW_USER_SRP_AUTH, ALLOW_REFRESH_TOKEN_AUTH]
      CallbackURLs: [!Sub "https://${OfficeApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}/callback"]
      LogoutURLs: [!Sub "https://${OfficeApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}/sign-in"]
      PreventUserExistenceErrors: ENABLED
      AuthSessionValidity: 15  # minutes, to set up an authenticator app
      TokenValidityUnits: {AccessToken: minutes, IdToken: minutes, RefreshToken: hours}
      AccessTokenValidity: 5
      IdTokenValidity: 5
      RefreshTokenValidity: 8
  StaffDomain:
    Type: AWS::Cognito::UserPoolDomain
    Condition: HasStaffPool
    Properties:
      UserPoolId: !Ref StaffPool
      # It must be unique in the region, so it ends with the stack's UUID.
      Domain: !Join ["-", [staff, !Select [2, !Split ["/", !Ref AWS::StackId]]]]
      ManagedLoginVersion: !If [HasManagedLogin, 2, 1]
  StaffLoginPage:
    Type: AWS::Cognito::ManagedLoginBranding
    Condition: HasManagedLogin
    Properties: {UserPoolId: !Ref StaffPool, ClientId: !Ref StaffClient, UseCognitoProvidedValues: true}

  # -------------------- Webhooks

  # Endpoints and deliveries. A delivery is a copy of an event, which a replay can make again.
  WebhooksTable:
    Type: AWS::DynamoDB::Table
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: due_shard, AttributeType: S}
        - {AttributeName: due_at, AttributeType: S}
        - {AttributeName: list_shard, AttributeType: S}
        - {AttributeName: list_at, AttributeType: S}
        - {AttributeName: order_shard, AttributeType: S}
        - {AttributeName: order_at, AttributeType: S}
      KeySchema: [{AttributeName: pk, KeyType: HASH}]
      GlobalSecondaryIndexes:
        - IndexName: due
          KeySchema: [{AttributeName: due_shard, KeyType: HASH}, {AttributeName: due_at, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}
        - IndexName: list
          KeySchema: [{AttributeName: list_shard, KeyType: HASH}, {AttributeName: list_at, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}
        - IndexName: order
          KeySchema: [{AttributeName: order_shard, KeyType: HASH}, {AttributeName: order_at, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}
      TimeToLiveSpecification: {AttributeName: expires, Enabled: true}
      SSESpecification: {SSEEnabled: true}

  # Signing secrets and whole URLs. Of the functions, only the sender may read them.
  WebhookSecretsTable:
    Type: AWS::DynamoDB::Table
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions: [{AttributeName: pk, AttributeType: S}]
      KeySchema: [{AttributeName: pk, KeyType: HASH}]
      SSESpecification: {SSEEnabled: true}

  # `autopay webhooks add` subscribes it to the topic, so with no endpoint an event costs nothing here.
  WebhookQueue:
    Type: AWS::SQS::Queue
    Properties:
      <<: &queue {FifoQueue: !If [IsFifo, true, !Ref "AWS::NoValue"], MessageRetentionPeriod: 1209600, SqsManagedSseEnabled: true}
      VisibilityTimeout: 120  # six times the function's timeout, as AWS advises
      RedrivePolicy: {deadLetterTargetArn: !GetAtt WebhookDeadLetterQueue.Arn, maxReceiveCount: 30}
  WebhookDeadLetterQueue: {Type: AWS::SQS::Queue, Properties: *queue}
  WebhookQueuePolicy:
    Type: AWS::SQS::QueuePolicy
    Properties:
      Queues: [!Ref WebhookQueue]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {Service: sns.amazonaws.com}
            Action: sqs:SendMessage
            Resource: !GetAtt WebhookQueue.Arn
            Condition: {ArnEquals: {"aws:SourceArn": !Ref EventsTopic}}

  WebhooksFunction:
    <<: *function
    Properties:
      Description: Stores events as deliveries, and starts their senders
      Handler: autopay.handlers.webhooks.handler
      Role: !GetAtt WebhooksRole.Arn
      Timeout: 20
      MemorySize: 256
      Environment:
        Variables: {WEBHOOKS_TABLE: !Ref WebhooksTable, WEBHOOK_SENDER: !GetAtt WebhookSenderFunction.Arn,
          WEBHOOK_QUEUE_ARN: !GetAtt WebhookQueue.Arn, TOPIC_ARN: !Ref EventsTopic}
      Events:
        Queue: {Type: SQS, Properties: {Queue: !GetAtt WebhookQueue.Arn, BatchSize: 10,
          FunctionResponseTypes: [ReportBatchItemFailures], ScalingConfig: {MaximumConcurrency: 5}}}
        EveryMinute: {Type: Schedule, Properties: {Schedule: rate(1 minute)}}
  WebhooksRole:
    Type: AWS::IAM::Role
    Properties:
      <<: *role
      Policies:
        - PolicyName: webhooks
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - *useWebhooksTable
              - Effect: Allow
                Action:
                  - sqs:ReceiveMessage
                  - sqs:DeleteMessage
                  - sqs:GetQueueAttributes
                Resource: !GetAtt WebhookQueue.Arn
              - Effect: Allow
                Action: lambda:InvokeFunction
                Resource: !GetAtt WebhookSenderFunction.Arn
              - Effect: Allow
                Action: sns:ListSubscriptionsByTopic
                Resource: !Ref EventsTopic
              # On AWS the key always exists. ministack, which tests these roles, does not set it.
              - Effect: Allow
                Action: sns:Subscribe
                Resource: !Ref EventsTopic
                Condition: {StringEqualsIfExists: {"sns:Endpoint": !GetAtt WebhookQueue.Arn}}

  WebhookSenderFunction:
    <<: *function
    Properties:
      Description: Sends one endpoint's deliveries
      Handler: autopay.handlers.webhook_sender.handler
      Role: !GetAtt WebhookSenderRole.Arn
      Timeout: 75
      MemorySize: 256  # it mostly waits
      Environment: {Variables: {WEBHOOKS_TABLE: !Ref WebhooksTable, WEBHOOK_SECRETS_TABLE: !Ref WebhookSecretsTable}}
  WebhookSenderRole:
    Type: AWS::IAM::Role
    Properties:
      <<: *role
      Policies:
        - PolicyName: webhook-sender
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - *useWebhooksTable
              - Effect: Allow
                Action: dynamodb:GetItem
                Resource: !GetAtt WebhookSecretsTable.Arn

  # -------------------- Logs

  FunctionLogs: {Type: AWS::Logs::LogGroup, Properties: {RetentionInDays: !Ref LogRetentionDays}}
  AccessLogs: {Type: AWS::Logs::LogGroup, Properties: {RetentionInDays: !Ref LogRetentionDays}}

  # Counted at the API, which also sees timeouts and throttling that the function never does.
  ItnErrorsFilter:
    Type: AWS::Logs::MetricFilter
    Properties:
      LogGroupName: !Ref AccessLogs
      FilterPattern: '{ $.route = "POST /itn" && ($.status = "5*" || $.status = "429") }'
      MetricTransformations: [{MetricNamespace: !Sub "Autopay/${AWS::StackName}", MetricName: ItnErrors, MetricValue: "1"}]

  # An old system that fails causes a 503. One that answers with a firewall's page needs this.
  FallbackRefusalsFilter:
    Type: AWS::Logs::MetricFilter
    Properties:
      LogGroupName: !Ref FunctionLogs
      FilterPattern: '{ $.message = "FallbackRefused" }'
      MetricTransformations: [{MetricNamespace: !Sub "Autopay/${AWS::StackName}", MetricName: ItnErrors, MetricValue: "1"}]

  # Not 502: that is the gateway's refusal, and often only a payer's mistyped BLIK code.
  ApiErrorsFilter:
    Type: AWS::Logs::MetricFilter
    Properties:
      LogGroupName: !Ref AccessLogs
      FilterPattern: '{ $.status = "500" || $.status = "503" || $.status = "504" }'
      MetricTransformations: [{MetricNamespace: !Sub "Autopay/${AWS::StackName}", MetricName: ApiErrors, MetricValue: "1"}]

  # One metric from two filters: it counts early returns, and any authentic ITN sinks the sum.
  EarlyReturnsFilter:
    Type: AWS::Logs::MetricFilter
    Properties:
      LogGroupName: !Ref FunctionLogs
      FilterPattern: '{ $.message = "ReturnBeforeItn" }'
      MetricTransformations: [{MetricNamespace: !Sub "Autopay/${AWS::StackName}", MetricName: ItnSilence, MetricValue: "1"}]

  AuthenticItnsFilter:
    Type: AWS::Logs::MetricFilter
    Properties:
      LogGroupName: !Ref FunctionLogs
      FilterPattern: '{ $.kind = "ITN" && $.order_id = "*" }'
      MetricTransformations: [{MetricNamespace: !Sub "Autopay/${AWS::StackName}", MetricName: ItnSilence, MetricValue: "-1000000"}]

  # -------------------- Alarms: is it running? These work even when our code cannot start

  AlarmsTopic: {Type: AWS::SNS::Topic}
  AlarmEmailSubscription:
    Type: AWS::SNS::Subscription
    Condition: HasAlarmEmail
    Properties: {TopicArn: !Ref AlarmsTopic, Protocol: email, Endpoint: !Ref AlarmEmail}

  ApiErrorsAlarm:  # also sees the errors and throttles of every function behind the API
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: &once  # one occurrence raises it
        {Statistic: Sum, Period: 300, EvaluationPeriods: 1, ComparisonOperator: GreaterThanOrEqualToThreshold,
         Threshold: 1, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmsTopic]}
      Namespace: !Sub "Autopay/${AWS::StackName}"
      MetricName: ApiErrors
      EvaluationPeriods: 6
      DatapointsToAlarm: 2
      AlarmDescription: "The API keeps answering with 500, 503 or 504. See docs/runbook.md#api-errors"
  ItnErrorsAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *once, MetricName: ItnErrors,
    Namespace: !Sub "Autopay/${AWS::StackName}", EvaluationPeriods: 2,
    AlarmDescription: "Notifications got a 5xx, were throttled, or were not taken by the old system. See docs/runbook.md#itn-errors"}}
  ItnFunctionErrorsAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {MetricName: Errors,
    <<: &itn {<<: *once, Namespace: AWS/Lambda, Dimensions: [{Name: FunctionName, Value: !Ref ItnFunction}]},
    AlarmDescription: "The ITN function crashed or timed out. See docs/runbook.md#function-errors"}}
  ItnFunctionThrottlesAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *itn, MetricName: Throttles,
    AlarmDescription: "The ITN function was throttled. See docs/runbook.md#function-throttles"}}
  ReconcilerFunctionErrorsAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {MetricName: Errors,
    <<: &reconciler {<<: *once, Namespace: AWS/Lambda, Dimensions: [{Name: FunctionName, Value: !Ref ReconcilerFunction}]},
    AlarmDescription: "The reconciler crashed or timed out. See docs/runbook.md#function-errors"}}
  ReconcilerFunctionThrottlesAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *reconciler, MetricName: Throttles,
    AlarmDescription: "The reconciler was throttled. See docs/runbook.md#function-throttles"}}
  PublisherFunctionErrorsAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {MetricName: Errors,
    <<: &publisher {<<: *once, Namespace: AWS/Lambda, Dimensions: [{Name: FunctionName, Value: !Ref PublisherFunction}]},
    AlarmDescription: "The publisher crashed or timed out. See docs/runbook.md#function-errors"}}
  PublisherFunctionThrottlesAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *publisher, MetricName: Throttles,
    AlarmDescription: "The publisher was throttled. See docs/runbook.md#function-throttles"}}
  IndexerFunctionErrorsAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {MetricName: Errors,
    <<: &indexer {<<: *once, Namespace: AWS/Lambda, Dimensions: [{Name: FunctionName, Value: !Ref IndexerFunction}]},
    AlarmDescription: "The indexer crashed or timed out. See docs/runbook.md#function-errors"}}
  IndexerFunctionThrottlesAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *indexer, MetricName: Throttles,
    AlarmDescription: "The indexer was throttled. See docs/runbook.md#function-throttles"}}
  IndexerLagAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *indexer, MetricName: IteratorAge,
    Statistic: Maximum, Threshold: 900000,
    AlarmDescription: "Search and the ledger are more than 15 minutes behind. See docs/runbook.md#indexer-lag"}}
  ReconcilerDeadAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<:
        - &silent {Statistic: SampleCount, ComparisonOperator: LessThanThreshold, EvaluationPeriods: 3, TreatMissingData: breaching}
        - &ours {<<: *once, Namespace: Autopay, Dimensions: [{Name: Stack, Value: !Ref "AWS::StackName"}]}
      MetricName: ReconcilerRan
      AlarmDescription: "The reconciler has not run for 15 minutes. See docs/runbook.md#reconciler-dead"
  PublisherDeadAlarm:  # even an empty poll is reported, but a disabled trigger reports nothing
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: [*silent, &trigger {<<: *publisher, Dimensions: [{Name: EventSourceMappingUUID, Value: !Ref PublisherFunctionStream}]}]
      MetricName: PolledEventCount
      AlarmDescription: "The table's stream has not been read for 15 minutes. See docs/runbook.md#publisher-dead"
  PublisherFailingAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *trigger, MetricName: FailedInvokeEventCount, EvaluationPeriods: 2,
    AlarmDescription: "The publisher keeps failing. See docs/runbook.md#publisher-failing"}}
  PublisherLagAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *publisher, MetricName: IteratorAge,
    Statistic: Maximum, Threshold: 300000,
    AlarmDescription: "Events are more than five minutes late. See docs/runbook.md#publisher-lag"}}
  FailedBatchesAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *trigger, MetricName: OnFailureDestinationDeliveredEventCount,
    AlarmDescription: "Events were given up on and need a replay. See docs/runbook.md#failed-batches"}}
  DroppedBatchesAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *trigger, MetricName: DroppedEventCount,
    AlarmDescription: "Events were dropped and need a replay. See docs/runbook.md#failed-batches"}}
  UndeliveredEventsAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *once, MetricName: NumberOfNotificationsFailed,
    Namespace: AWS/SNS, Dimensions: [{Name: TopicName, Value: !GetAtt EventsTopic.TopicName}],
    AlarmDescription: "SNS could not deliver an event to a subscriber. See docs/runbook.md#undelivered-events"}}
  WebhooksFunctionErrorsAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {MetricName: Errors,
    <<: &webhooks {<<: *once, Namespace: AWS/Lambda, Dimensions: [{Name: FunctionName, Value: !Ref WebhooksFunction}]},
    AlarmDescription: "The webhooks' function crashed or timed out. See docs/runbook.md#function-errors"}}
  WebhooksFunctionThrottlesAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *webhooks, MetricName: Throttles,
    AlarmDescription: "The webhooks' function was throttled. See docs/runbook.md#function-throttles"}}
  WebhookSenderFunctionErrorsAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {MetricName: Errors,
    <<: &sender {<<: *once, Namespace: AWS/Lambda, Dimensions: [{Name: FunctionName, Value: !Ref WebhookSenderFunction}]},
    AlarmDescription: "The webhook sender crashed or timed out. See docs/runbook.md#function-errors"}}
  WebhookSenderFunctionThrottlesAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *sender, MetricName: Throttles,
    AlarmDescription: "The webhook sender was throttled. See docs/runbook.md#function-throttles"}}
  WebhookScheduleDeadAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: [*silent, *once], MetricName: Invocations,
    Namespace: AWS/Events, Dimensions: [{Name: RuleName, Value: !Ref WebhooksFunctionEveryMinute}],
    AlarmDescription: "The webhooks' schedule has not run for 15 minutes. See docs/runbook.md#webhooks-stalled"}}
  WebhookQueueLagAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *once, MetricName: ApproximateAgeOfOldestMessage,
    Namespace: AWS/SQS, Dimensions: [{Name: QueueName, Value: !GetAtt WebhookQueue.QueueName}], Statistic: Maximum, Threshold: 600,
    AlarmDescription: "Events have waited ten minutes in the webhooks' queue. See docs/runbook.md#webhooks-stalled"}}
  WebhookDeadLettersAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *once, MetricName: ApproximateNumberOfMessagesVisible,
    Namespace: AWS/SQS, Dimensions: [{Name: QueueName, Value: !GetAtt WebhookDeadLetterQueue.QueueName}], Statistic: Maximum,
    AlarmDescription: "Events could not be stored as deliveries. See docs/runbook.md#webhook-dead-letters"}}

  # -------------------- Alarms: does something need a person?

  WrongHashesAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {MetricName: NotificationWrongHash,
    <<: &often {<<: *ours, Period: 900, EvaluationPeriods: 2, Threshold: 3},
    AlarmDescription: "Notifications keep failing their hash check. See docs/runbook.md#wrong-hashes"}}
  MalformedNotificationsAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *often, MetricName: NotificationMalformed,
    EvaluationPeriods: 4, Threshold: 5,
    AlarmDescription: "Notifications keep arriving that cannot be read. See docs/runbook.md#malformed-notifications"}}
  ItnSilenceAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *once, MetricName: ItnSilence,
    Namespace: !Sub "Autopay/${AWS::StackName}", Period: 3600, Threshold: 3,
    AlarmDescription: "Payers return, but no ITN arrives. See docs/runbook.md#itn-silence"}}
  GatewayFailingAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *often, MetricName: GatewayFailed,
    AlarmDescription: "The gateway keeps refusing the shop's requests. See docs/runbook.md#gateway-failing"}}
  ReconcileFailingAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *often, MetricName: ReconcileFailed,
    AlarmDescription: "Checks with the gateway keep failing. See docs/runbook.md#reconcile-failing"}}
  ReconcileCrashedAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *ours, MetricName: ReconcileCrashed,
    AlarmDescription: "A stored item cannot be checked. See docs/runbook.md#reconcile-crashed"}}
  ReconcileAbandonedAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *ours, MetricName: ReconcileAbandoned,
    AlarmDescription: "The gateway is no longer asked about an order. See docs/runbook.md#reconcile-abandoned"}}
  RecordSetAsideAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *ours, MetricName: RecordSetAside,
    AlarmDescription: "The publisher could not read a record, whose events need a replay. See docs/runbook.md#record-set-aside"}}
  RecordNotIndexedAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *ours, MetricName: RecordNotIndexed,
    AlarmDescription: "A stored item cannot be read, and `autopay doctor` names it. See docs/runbook.md#record-not-indexed"}}
  PaymentRecoveredAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *ours, MetricName: PaymentRecovered,
    AlarmDescription: "A payment was found that no ITN had reported. See docs/runbook.md#payment-recovered"}}
  PaymentRejectedAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *ours, MetricName: PaymentRejected,
    AlarmDescription: "An authentic notification does not match its order. See docs/runbook.md#payment-rejected"}}
  PaymentDuplicatedAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *ours, MetricName: PaymentDuplicated,
    AlarmDescription: "An order was paid twice. See docs/runbook.md#payment-duplicated"}}
  PaymentFlaggedAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *ours, MetricName: PaymentFlagged,
    AlarmDescription: "Money is under review. See docs/runbook.md#payment-flagged"}}
  MandateMissingAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *ours, MetricName: MandateMissing,
    AlarmDescription: "An activating order was paid, and no mandate came. See docs/runbook.md#mandate-missing"}}
  RefundFailedAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *ours, MetricName: RefundFailed,
    AlarmDescription: "A failed refund is open, and `autopay doctor` names it. See docs/runbook.md#refund-failed"}}
  CaptureFailedAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *ours, MetricName: CaptureFailed,
    AlarmDescription: "A hold was not captured. See docs/runbook.md#capture-failed"}}
  PayoutFailedAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *ours, MetricName: PayoutFailed,
    AlarmDescription: "A payout failed. See docs/runbook.md#payout-failed"}}
  WebhookFailingAlarm: {Type: AWS::CloudWatch::Alarm, Properties: {<<: *ours, MetricName: WebhookFailing,
    AlarmDescription: "A webhook endpoint keeps failing, and `autopay doctor` names it. See docs/runbook.md#webhook-failing"}}

  Dashboard:
    Type: AWS::CloudWatch::Dashboard
    Properties:
      DashboardBody: !Sub |
        {"widgets": [
          {"type": "metric", "width": 12, "properties": {"title": "Payments that needed help", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
            [{"expression": "SEARCH('{Autopay,Stack} Stack=\"${AWS::StackName}\" MetricName=Payment', 'Sum', 300)"}]]}},
          {"type": "metric", "width": 12, "properties": {"title": "Notifications by outcome", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
            [{"expression": "SEARCH('{Autopay,Stack} Stack=\"${AWS::StackName}\" MetricName=Notification', 'Sum', 300)"}]]}},
          {"type": "metric", "width": 12, "properties": {"title": "Refunds, captures, payouts and mandates", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
            [{"expression": "SEARCH('{Autopay,Stack} Stack=\"${AWS::StackName}\" MetricName=(Refund OR Capture OR Payout OR Mandate OR Charge)', 'Sum', 300)"}]]}},
          {"type": "metric", "width": 12, "properties": {"title": "Failures", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
            [{"expression": "SEARCH('{Autopay,Stack} Stack=\"${AWS::StackName}\" MetricName=(Failed OR Refused)', 'Sum', 300)"}]]}},
          {"type": "metric", "width": 12, "properties": {"title": "API requests", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
            ["AWS/ApiGateway", "Count", "ApiId", "${Api}"], [".", "4xx", ".", "."], [".", "5xx", ".", "."]]}},
          {"type": "metric", "width": 12, "properties": {"title": "ITN duration and publisher lag (ms)", "region": "${AWS::Region}", "stat": "p99", "metrics": [
            ["AWS/Lambda", "Duration", "FunctionName", "${ItnFunction}"], [".", "IteratorAge", ".", "${PublisherFunction}"]]}}
        ]}

Outputs:
  Release: {Value: 0.3.0, Description: The release that this stack runs}
  ItnUrl:
    Description: Give this to Autopay as the address for ITN, and for ISTN, IPN, RPAN and RPDN
    Value: !If [HasDomain, !Sub "https://${DomainName}/itn", !Sub "https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/itn"]
  ReturnUrl:
    Description: Give this to Autopay as the return address
    Value: !If [HasDomain, !Sub "https://${DomainName}/return", !Sub "https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/return"]
  ApiUrl:
    Description: Where the shop calls the API
    Value: !If [HasDomain, !Sub "https://${DomainName}", !Sub "https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}"]
  DefaultApiUrl:
    Description: The API's address at AWS, which also works with a custom domain
    Value: !Sub "https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}"
  TopicArn: {Value: !Ref EventsTopic, Description: Subscribe here to learn what was paid}
  CallerPolicyArn: {Value: !Ref CallerPolicy, Description: Attach this to the role or user that calls the API}
  PayoutsCallerPolicyArn: {Value: !Ref PayoutsCallerPolicy, Description: Attach this to whoever may pay the balance out}
  ReadOnlyCallerPolicyArn: {Value: !Ref ReadOnlyCallerPolicy, Description: Attach this to whoever may only look}
  BackOfficeUrl:
    Condition: HasOffice
    Description: Where the staff sign in
    Value: !Sub "https://${OfficeApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}"
  StaffPoolId: {Condition: HasStaffPool, Value: !Ref StaffPool}
  DomainTarget:
    Condition: HasDomain
    Description: Point DomainName here with a CNAME or an alias record
    Value: !GetAtt ApiDomain.RegionalDomainName
  AlarmsTopicArn: {Value: !Ref AlarmsTopic}
  TableName: {Value: !Ref Table}
  ApiKeysTableName: {Value: !Ref ApiKeysTable}
  ReadModelTableName: {Value: !Ref ReadModelTable}
  WebhooksTableName: {Value: !Ref WebhooksTable}
  WebhookSecretsTableName: {Value: !Ref WebhookSecretsTable}
  WebhookQueueUrl: {Value: !Ref WebhookQueue}
  WebhookQueueArn: {Value: !GetAtt WebhookQueue.Arn}
  WebhookDeadLetterQueueUrl: {Value: !Ref WebhookDeadLetterQueue}
  CapturesTableName: {Value: !Ref CapturesTable}
  GatewayEnvironment: {Value: !Ref GatewayEnvironment}
  SecretArn: {Value: !Ref ServicesSecret}
  PublisherFunctionName: {Value: !Ref PublisherFunction}
  IndexerFunctionName: {Value: !Ref IndexerFunction}
  LogGroupName: {Value: !Ref FunctionLogs}
  FailedBatchesBucket: {Value: !Ref FailedBatches}
